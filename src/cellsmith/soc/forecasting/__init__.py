"""Forecasts of the state of charge, minutes ahead, from past samples only."""

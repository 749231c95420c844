"""Scores SOC estimators as a vehicle would meet them: any start, and faulty sensors."""

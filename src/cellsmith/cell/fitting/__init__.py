"""Fits voltage models: their rows, the method of each family, and the tournament."""

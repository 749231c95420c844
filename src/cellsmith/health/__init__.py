"""Cells over their life: cycles, capacity from what a vehicle sees, and forecasts of fade."""

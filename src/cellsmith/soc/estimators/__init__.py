"""Estimators of the state of charge, from voltage, current and temperature alone."""

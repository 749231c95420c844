"""Fits and tunes the SOC estimators, on logs with injected sensor errors and random starts."""

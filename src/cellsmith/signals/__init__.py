"""Resampling, charge counting, open-circuit voltage and features."""

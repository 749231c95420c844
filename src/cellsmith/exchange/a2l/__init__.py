"""Describes a model's C to a calibration tool, as an ASAM MCD-2 MC (A2L) file."""

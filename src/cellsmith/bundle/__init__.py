"""Saving, loading, checking and running a trained model, whatever its target."""

"""The errors of voltage models, their probes and their plots."""

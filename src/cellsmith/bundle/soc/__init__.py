"""Saving, checking and running a bundle whose target is SOC."""

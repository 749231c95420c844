"""Saving and running a bundle whose target is voltage."""

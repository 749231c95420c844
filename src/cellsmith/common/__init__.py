"""Errors, array types, settings and safe file writing, shared by every layer."""

"""Finds failing cells in a pack, from its past alone. A diagnostic aid, not a safety function."""

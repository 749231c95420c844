"""Splits, training rows, the training loop and the choice among candidates."""

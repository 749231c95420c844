"""Finds the most accurate model within the budgets, from the training and validation logs."""

"""Errors and their intervals, the plots and the report."""

"""Packs in service: their logs, cell by cell, and what a model makes of them."""

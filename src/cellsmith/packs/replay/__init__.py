"""Runs a model's generated C over every cell of a pack log, and reports how it fares."""

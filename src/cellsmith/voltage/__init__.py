"""The voltage model as a product: its scores, C, tracker, check and bundle."""

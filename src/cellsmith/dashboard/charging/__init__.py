"""How long a charge will take."""

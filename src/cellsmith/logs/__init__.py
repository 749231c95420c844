"""From files to checked logs: formats, units, repairs and gaps."""

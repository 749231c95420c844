"""Hand-overs to other tools: tables, an FMU, PyBaMM parameters and an A2L description."""

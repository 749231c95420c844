"""SOC estimators as C, from the voltage models' templates and with their interface."""

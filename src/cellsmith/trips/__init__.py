"""A vehicle's trips: where the energy goes, the range left, and the pack's SOC and temperature."""

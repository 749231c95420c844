"""One estimator for a pack's whole life: SOC, health, energy, power, balancing and alarms."""

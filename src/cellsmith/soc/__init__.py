"""State of charge (SOC): its estimators, their fitting and scores, their C and their bundle."""

"""The stages that follow resampling when the target is SOC."""

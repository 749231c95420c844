"""What every model is made and trained with: layers, steps, splits and the training loop."""

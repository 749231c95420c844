"""Processor in the loop: a firmware that steps a model on request, and the host's end of it."""

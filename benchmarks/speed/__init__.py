"""Cellsmith's kernels beside other C for the same nets: `python -m benchmarks.speed`."""

"""The C generator, and the tools that build and run what it writes.

Only `generator` and `layout` need PyTorch.
"""

"""The C generator, and the tools that build and run what it writes.

Building and running need no PyTorch, so that a bundle can be tried without waiting for it.
"""

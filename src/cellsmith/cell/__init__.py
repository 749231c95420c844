"""The one cell model, `V = OCV(SOC) + net(features)`: its state, families and fitting.

`spec`, `state`, `stepping` and `tracker` can be imported without PyTorch.
"""

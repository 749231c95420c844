"""The model families: their maths, their constants and their ONNX step.

Every model is `V = OCV(SOC) + net(features)`. Only `spec` can be imported without PyTorch.
"""

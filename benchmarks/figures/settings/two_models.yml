# For `cellsmith train --settings`: the default model and its baseline alone, with no emulation.
modelling:
  train: [circuit, monotone]
export:
  emulate: false

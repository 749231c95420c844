# For `cellsmith train --settings`: the default model and its baseline alone, with no emulation.
modelling:
  train: [circuit, physical]
export:
  emulate: false

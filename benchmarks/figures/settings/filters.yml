# For `cellsmith train --target soc --settings`: the two filters and counting, with no emulation.
soc:
  train: [counting, circuit_kalman, kalman]
export:
  emulate: false

# As filters.yml, with one of the workbook's three drives for validation.
split:
  validation: ["*US06*"]
soc:
  train: [counting, circuit_kalman, kalman]
export:
  emulate: false

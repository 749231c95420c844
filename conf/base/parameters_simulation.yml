# These make the demo logs. Noise levels are standard deviations.
simulation:
  seed: 0
  temperatures_c: [-5, 10, 25, 40]
  drives_per_temperature: 5
  slow_discharge: true
  pulse_tests: true
  voltage_noise_v: 0.0006
  current_noise_a: 0.003
  temperature_noise_c: 0.05

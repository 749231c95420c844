# The demo's vehicles. Their cell is simulated, and so are the logs that feed all but the last.
driving: &car
  name: Simulated car, on the road
  bms_bundle: bms
  series: 96
  parallel: 20
  consumption_wh_km: 165
  charger_kw: 22
  odometer_km: 8000
  max_charge_c_rate: { 9: 0.3, 10: 0.5 }
  taper: # From `fit_taper`, on the demo's training charges.
    charges: 19
    curves:
      - temperature_c: -4.7
        c_rates: [0.02, 0.032, 0.053, 0.087, 0.142, 0.181, 0.232, 0.297]
        depths: [0.0, 0.0111, 0.03, 0.0596, 0.1058, 0.1487, 0.2211, 0.2695]
      - temperature_c: 10.5
        c_rates: [0.019, 0.034, 0.062, 0.112, 0.203, 0.273, 0.367, 0.493]
        depths: [0.0, 0.0066, 0.0196, 0.045, 0.0866, 0.1188, 0.1966, 0.2619]
      - temperature_c: 25.5
        c_rates: [0.019, 0.035, 0.063, 0.113, 0.204, 0.274, 0.368, 0.494]
        depths: [0.0, 0.0041, 0.0115, 0.0255, 0.0508, 0.0695, 0.0932, 0.1512]
      - temperature_c: 40.3
        c_rates: [0.02, 0.036, 0.064, 0.114, 0.205, 0.275, 0.368, 0.493]
        depths: [0.0, 0.003, 0.0073, 0.0157, 0.0315, 0.0428, 0.0575, 0.0771]
charging:
  <<: *car
  name: Simulated car, at the charger
aged:
  <<: *car
  name: Simulated taxi, aged
  odometer_km: 240000
faulty:
  <<: *car
  name: Simulated van, with a failing cell
silent:
  <<: *car
  name: Simulated car, out of contact
yours:
  <<: *car
  name: Your telemetry

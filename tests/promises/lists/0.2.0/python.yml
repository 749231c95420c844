BMS model.capacity_ah:
- attribute
BMS model.config:
- attribute
BMS model.estimator:
- requires nothing
- config=None
- config at 0
- any variadic keyword
BMS model.inputs:
- attribute
BMS model.period_s:
- attribute
BMS model.predict:
- requires log
- log
- log at 0
- initial_soc=None
- temperature_c=None
- every_s=None
- any variadic keyword
BMS model.target:
- attribute
SOC estimator.sensor_fault:
- attribute
SOC model.predict:
- every_s=None
keywords for reading:
- header
- series
pack estimator.config:
- attribute
pack estimator.resume:
- requires off_s saved
- saved
- saved at 0
- off_s
- off_s at 1
pack estimator.save:
- requires nothing
pack estimator.step:
- requires current_a voltage_v
- current_a
- voltage_v
- temperature_c=None
- balancing_a=0.0
- dt_s=None
voltage model.predict:
- every_s=None

SOC estimator.current_offset_a:
- attribute
SOC estimator.out_of_range:
- attribute
SOC estimator.soc:
- attribute
SOC estimator.soc_std:
- attribute
SOC estimator.step:
- requires current_a voltage_v
- voltage_v
- current_a
- temperature_c=None
SOC model.capacity_ah:
- attribute
SOC model.estimator:
- requires nothing
- initial_soc=None
- initial_soc at 0
SOC model.inputs:
- attribute
SOC model.period_s:
- attribute
SOC model.predict:
- requires log
- log
- log at 0
- initial_soc=None
- temperature_c=None
- any variadic keyword
SOC model.target:
- attribute
cellsmith.cli:cli:
- exists
cellsmith.pipeline_registry:register_pipelines:
- requires nothing
cellsmith.pipelines.pyfunc:_load_pyfunc:
- requires data_path
- data_path
- data_path at 0
cellsmith.pipelines:quiet_kedro:
- requires nothing
cellsmith.settings:CONFIG_LOADER_ARGS:
- exists
cellsmith.settings:CONFIG_LOADER_CLASS:
- exists
cellsmith.settings:DISABLE_HOOKS_FOR_PLUGINS:
- exists
cellsmith.settings:HOOKS:
- exists
cellsmith.trips.range:Conditions:
- requires ambient_c drawn_kw heating_kw speed_kmh
- ambient_c
- ambient_c at 0
- heating_kw
- heating_kw at 1
- speed_kmh
- speed_kmh at 2
- drawn_kw
- drawn_kw at 3
cellsmith.trips.range:RangeModel.load:
- requires path
- path
- path at 0
cellsmith.trips.range:RangeModel.predict:
- requires conditions soc
- conditions
- conditions at 0
- soc
- soc at 1
cellsmith.trips.range:RecentDriving:
- exists
cellsmith.trips.range:RecentDriving.conditions:
- requires nothing
cellsmith.trips.range:RecentDriving.step:
- requires ambient_c drawn_kw dt_s heating_kw speed_kmh
- dt_s
- dt_s at 0
- speed_kmh
- drawn_kw
- heating_kw
- ambient_c
cellsmith:CellsmithError:
- is CellsmithError
- is Exception
- is BaseException
cellsmith:InputError:
- is InputError
- is CellsmithError
- is Exception
- is BaseException
cellsmith:LogWarning:
- is LogWarning
- is UserWarning
- is Warning
- is Exception
- is BaseException
cellsmith:__version__:
- exists
cellsmith:load:
- requires folder
- folder
- folder at 0
keywords for reading:
- columns
- cell_columns
- cell
- positive_current
- interval_s
- sheet
- dbc
- rated_capacity_ah
range estimate:
- energy_wh_km
- energy_low_wh_km
- energy_high_wh_km
- range_km
- range_low_km
- range_high_km
- unfamiliar
voltage estimator.out_of_range:
- attribute
voltage estimator.soc:
- attribute
voltage estimator.step:
- requires current_a
- current_a
- current_a at 0
- temperature_c=None
- temperature_c at 1
- soc=None
- soc at 2
voltage model.capacity_ah:
- attribute
voltage model.estimator:
- requires initial_soc
- initial_soc
- initial_soc at 0
- soh_capacity=1.0
- soh_resistance=1.0
voltage model.inputs:
- attribute
voltage model.period_s:
- attribute
voltage model.power_limits:
- requires max_charge_a max_discharge_a max_v min_v of
- of
- of at 0
- min_v
- max_v
- max_discharge_a
- max_charge_a
- hold_s=(2.0, 10.0, 30.0)
- extrapolate=False
- any variadic keyword
voltage model.predict:
- requires log
- log
- log at 0
- initial_soc=None
- temperature_c=None
- band=False
- tracking=False
- ahead_s=None
- soh_capacity=1.0
- soh_resistance=1.0
- any variadic keyword
voltage model.target:
- attribute

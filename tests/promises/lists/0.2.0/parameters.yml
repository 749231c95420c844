params:
- ocv string
- ocv integer
- ocv null
- baseline string
- baseline integer
- baseline null
- start_from object
- bms object
params.bms:
- min_v number
- min_v null
- max_v number
- max_v null
- train array of string
- model_instructions integer
- filter object
params.bms.filter:
- soc_spread number
- soc_drift_per_root_h number
- offset_spread_c_rate number
- voltage_spread_v number
- voltage_memory_s number
- lasting_memory_s number
- count_spread number
- growth_spread number
- slow_growth_spread number
- ageing_per_root_cycle array
- ageing_per_root_cycle null
- aged_doubt number
- aged_bias_v number
- fault_v number
- fault_v null
- bias_spread_v number
- bias_memory_s number
- resistance_spread number
- resistance_memory_s number
- polarisation_spread number
- polarisation_memory_s number
- noise_v number
- noise_share number
- slope_reach number
- typical_c_rate number
- loaded_c_rate number
- rested_share number
- full_depth number
- history_spread_c_rate number
- recent_spread_c_rate number
- recent_s number
- held_s number
- start_noise_share number
- std_factor number
- std_floor number
params.features:
- heat_time_constants_s array of number
params.ingestion:
- header array of string
- series integer
- series null
params.ingestion.by_file.*:
- header array of string
- series integer
- series null
params.modelling.training:
- departure number
- age number
- age null
params.replay:
- rated_ah object of number
params.replay.reading:
- header array of string
- series integer
- series null
params.soc.training:
- departure number
- age number
- age null
params.start_from:
- bundle string
- bundle integer
- bundle null
- same_cell boolean
- same_cell null
params.trips:
- series integer
- series null
params.trips.nets.training:
- departure number
- age number
- age null
vehicles.yml:
- min_v null
- max_v null
- max_discharge_c_rate null
- max_charge_c_rate null
- thinning object
- thinning null
vehicles.yml.replay_options:
- header array of string
- series integer
- series null
vehicles.yml.thinning:
- requires after_days
- after_days number
- every_s '5'
- every_s '10'
- every_s '15'
- every_s '20'
- every_s '30'
- every_s '60'

campaign:
- sha256 object of string
- simulated boolean
- split object
- basis object
- capacity_stated boolean
- ocv_quiet_share number
campaign.basis:
- period_s number
- capacity_ah number
- ranges object of array
- ocv object
campaign.basis.ocv:
- soc array of number
- voltage_v array of number
campaign.split:
- train array of string
- validation array of string
- test array of string
- held_out array of string
export_check:
- name string
- rows integer
- tolerance_mv number
- replays object of object
- integer object of object
- raw_rate object
- raw_rate null
- compiler string
- compiler null
- footprint object
- tracking object
- tracking null
- power object
- power null
export_check.footprint:
- constant_bytes integer
- state_bytes integer
- code_bytes integer
- code_bytes null
- stack_bytes integer
- stack_bytes null
export_check.integer.*:
- largest_difference_mv number
- errors object
- constant_bytes integer
export_check.integer.*.errors:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
export_check.power:
- settings object
- constant_bytes integer
- constant_bytes null
- limits integer
- by_voltage integer
- largest_difference_a number
- largest_difference_a null
export_check.power.settings:
- margin object
- sustained object
- sustained null
export_check.power.settings.margin:
- base_v number
- per_dynamic_v number
- per_cold_c number
- per_low_soc number
- logs integer
export_check.power.settings.sustained:
- feature string
- coldest_c number
- spacing_c number
- discharge_a array of number
- charge_a array of number
export_check.raw_rate:
- largest_difference_mv number
- errors object
- dt_s number
export_check.raw_rate.errors:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
export_check.replays.*:
- largest_difference_mv number
- errors object
export_check.replays.*.errors:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
export_check.tracking:
- exported string
- baseline string
- baseline null
- models object of object
- constant_bytes integer
- largest_difference_mv number
- largest_difference_mv null
export_check.tracking.models.*:
- settings object
- open_loop object
- ahead object of object
export_check.tracking.models.*.ahead.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
export_check.tracking.models.*.open_loop:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
export_check.tracking.models.*.settings:
- offset_spread_v number
- gain_spread number
- resistance_spread number
- capacity_spread number
- memory_s number
- noise_v number
- noise_share number
health model.json:
- format_version
- cellsmith_version
- target
- name
- c_id
- candidate
- inputs
- weight_count
- constant_bytes
- budget_bytes
- c_checked
- simulated_data
- data
- files
- cutoff_v
- charge_window_v
- most_unsteadiness
- capacity_table
- forecaster
- end_of_life_soh
- rated_capacity_ah
scores:
- exported string
- baseline string
- baseline null
- budget_bytes integer
- models object of object
scores.models.*:
- family string
- shape array of integer
- features array of string
- weight_count integer
- constant_bytes integer
- validation_mae_mv number
- passed_over boolean
- test object
- against_baseline object
- against_baseline null
- by_temperature object of object
- by_soc object of object
- by_scenario object of object
- by_log object of object
- held_out_by_scenario object of object
- held_out_by_log object of object
- by_case object of object
- held_out_by_case object of object
- held_out_rests_by_temperature object of object
- held_out_rests_by_soc object of object
- held_out_charges_by_temperature object of object
- by_rest_time object of object
- band object
- band null
- coverage object
- coverage null
- held_out_coverage object
- held_out_coverage null
- start_up object
- start_up null
- settling object
- settling null
- sanity object
- sanity null
scores.models.*.against_baseline:
- mae_mv number
- interval array
- interval null
scores.models.*.band:
- base_v number
- per_dynamic_v number
- per_cold_c number
- per_low_soc number
- logs integer
scores.models.*.by_case.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.by_log.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.by_rest_time.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.by_scenario.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.by_soc.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.by_temperature.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.coverage:
- overall object
- by_temperature object of object
scores.models.*.coverage.by_temperature.*:
- rows integer
- share number
- half_width_mv number
scores.models.*.coverage.overall:
- rows integer
- share number
- half_width_mv number
scores.models.*.held_out_by_case.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.held_out_by_log.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.held_out_by_scenario.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.held_out_charges_by_temperature.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.held_out_coverage:
- overall object
- by_temperature object of object
scores.models.*.held_out_coverage.by_temperature.*:
- rows integer
- share number
- half_width_mv number
scores.models.*.held_out_coverage.overall:
- rows integer
- share number
- half_width_mv number
scores.models.*.held_out_rests_by_soc.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.held_out_rests_by_temperature.*:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.models.*.sanity:
- rested object of object
- loaded object of object
scores.models.*.sanity.loaded.*:
- points integer
- share number
- worst_mv number
scores.models.*.sanity.rested.*:
- points integer
- share number
- worst_mv number
scores.models.*.settling:
- rests integer
- rest_h number
- one_way_share number
- turn_back_mv number
- after_1_h_mv number
- after_1_h_mv null
- after_6_h_mv number
- after_6_h_mv null
- after_12_h_mv number
- after_12_h_mv null
- time_s array of number
- to_go_mv array of number
scores.models.*.start_up:
- starts integer
- loaded_s number
- time_s array of number
- ordinary object
- init object
- init_loaded object
- typical_a number
- typical_a null
- typical_s number
- init_typical object
- init_typical null
scores.models.*.start_up.init:
- mae_mv number
- ratio number
- ratio null
- early_ratio number
- early_ratio null
- by_time_mv array of number
scores.models.*.start_up.init_loaded:
- mae_mv number
- ratio number
- ratio null
- early_ratio number
- early_ratio null
- by_time_mv array of number
scores.models.*.start_up.init_typical:
- mae_mv number
- ratio number
- ratio null
- early_ratio number
- early_ratio null
- by_time_mv array of number
scores.models.*.start_up.ordinary:
- mae_mv number
- ratio number
- ratio null
- early_ratio number
- early_ratio null
- by_time_mv array of number
scores.models.*.test:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
soc model.json:
- format_version
- cellsmith_version
- target
- name
- c_id
- candidate
- inputs
- weight_count
- constant_bytes
- budget_bytes
- c_checked
- simulated_data
- data
- files
- outputs
- takes_hint
- model
soc_export_check:
- name string
- rows integer
- tolerance_points number
- replays object of object
- mcmaster_difference_points number
- mcmaster_difference_points null
- compiler string
- compiler null
- footprint object
soc_export_check.footprint:
- constant_bytes integer
- state_bytes integer
- code_bytes integer
- code_bytes null
- stack_bytes integer
- stack_bytes null
soc_export_check.replays.*:
- largest_difference_points number
- rmse_points number
soc_scores:
- exported string
- baseline string
- baseline null
- budget_bytes integer
- settings object
- labels object of string
- models object of object
soc_scores.models.*:
- kind string
- weight_count integer
- constant_bytes integer
- validation_rmse_points number
- scenarios object of object
- jumps object of object
soc_scores.models.*.jumps.*:
- count integer
- median_points number
- p99_points number
- worst_points number
soc_scores.models.*.scenarios.*:
- rmse object
- against_baseline object
- against_baseline null
- worst_points number
- by_log object of number
- by_temperature object of number
- by_soc object of number
- convergence object
- uncertainty object
- uncertainty null
- found_offset_a number
- found_offset_a null
soc_scores.models.*.scenarios.*.against_baseline:
- points number
- interval array
- interval null
soc_scores.models.*.scenarios.*.convergence:
- runs integer
- converged integer
- median_s number
- median_s null
- worst_s number
- worst_s null
soc_scores.models.*.scenarios.*.rmse:
- points number
- interval array
- interval null
soc_scores.models.*.scenarios.*.uncertainty:
- coverage number
- half_width_points number
soc_scores.settings:
- starts array of number
- current_offsets_a array of number
- current_gain_errors array of number
- voltage_offsets_v array of number
- temperature_offsets_c array of number
- capacity_errors array of number
- chain_days number
- chain_rest_h number
- converged_points number
split:
- train array of string
- validation array of string
- test array of string
- held_out array of string
target_check:
- device object
- replays array of object
- costs array of object
- notes array of string
target_check.costs.*:
- target string
- entry string
- variant string
- instructions_per_cell number
- worst_instructions_per_cell number
- profile object of number
- constant_bytes integer
- code_bytes integer
- stack_bytes integer
- state_bytes integer
- mean_load_percent number
- peak_load_percent number
- spread_peak_load_percent number
- spread_peak_load_percent null
target_check.device:
- cells integer
- rate_hz number
- rate_hz null
- task_hz number
- clock_mhz number
- cycles_per_instruction number
- tracking boolean
- power boolean
- power_margin number
- emulate boolean
- emulated_rows integer
- emulated_rows null
target_check.replays.*:
- target string
- variant string
- compiler string
- rows integer
- largest_difference_mv number
- largest_difference_mv null
- largest_difference_points number
- largest_difference_points null
- same_bits_as_host boolean
- same_bits_as_host null
voltage model.json:
- format_version
- cellsmith_version
- target
- name
- c_id
- candidate
- inputs
- weight_count
- constant_bytes
- budget_bytes
- c_checked
- simulated_data
- data
- files
- model
- band
- tracking
- power

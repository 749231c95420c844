bms model.json:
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
- built_from
- charge_limit_v
- ocv_file
- started_from
- outputs
- model
campaign:
- charge_limit_v number
- charge_limit_v null
- user_ocv object
- user_ocv null
- origin object
- origin null
campaign.basis:
- coverage object
- coverage null
campaign.basis.coverage:
- discharge_a object of array of number
- discharge_a object of array of null
- charge_a object of array of number
- charge_a object of array of null
campaign.origin:
- started_from object
- spec object
- weights_base64 string
- band object
- band null
- basis object
campaign.origin.basis:
- period_s number
- capacity_ah number
- ranges object of array
- ocv object
- coverage object
- coverage null
campaign.origin.basis.coverage:
- discharge_a object of array of number
- discharge_a object of array of null
- charge_a object of array of number
- charge_a object of array of null
campaign.origin.basis.ocv:
- soc array of number
- voltage_v array of number
campaign.origin.started_from:
- folder string
- sha256 string
- target string
- family string
- capacity_ah number
- fitted_to array of string
- same_cell boolean
- why string
campaign.split:
- validation_blocks object of array of array
- reserve array of string
- test_blocks object of array
- left_out object of string
campaign.user_ocv:
- file object
- notes array of string
- soc_span array
- logs_curve object
- distance_mv number
- better_capacity_ah number
- better_capacity_ah null
- rests_soc array of number
- rests_mv array of number
campaign.user_ocv.file:
- name string
- sha256 string
campaign.user_ocv.logs_curve:
- soc array of number
- voltage_v array of number
export_check:
- held object
- held null
export_check.held:
- largest_difference_mv number
- errors object
- extra_mae_mv number
- refreshed_share number
- held_bytes integer
export_check.held.errors:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
export_check.power.settings:
- trained_c array
- trained_c null
health model.json:
- built_from
scores:
- user_circuit object
- user_circuit null
- rest_offset_mv object of number
- adaptation object
- adaptation null
scores.adaptation:
- started_from object
- afresh string
- afresh null
- errors object of object
- excess object of object
- forgotten_mv object of number
- portraits object of object
- cautions array of string
scores.adaptation.errors.*:
- test object
- mae_mv object of object of number
scores.adaptation.errors.*.test:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.adaptation.excess.*:
- mae_mv number
- interval array
- interval null
scores.adaptation.portraits.*:
- capacity_ah number
- rest_v array of number
- rest_v array of null
- resistance_mohm object of array of number
- resistance_mohm object of array of null
scores.adaptation.started_from:
- folder string
- sha256 string
- target string
- family string
- capacity_ah number
- fitted_to array of string
- same_cell boolean
- why string
scores.user_circuit:
- test object
- mae_mv object of object of number
- file object
- rc_pairs integer
- has_hysteresis boolean
- unused_columns array of string
- capacity_ah number
- better_capacity_ah number
- better_capacity_ah null
- rescaled object
- rescaled null
- doubts array of string
- beyond_tables array of string
- models object of object
scores.user_circuit.file:
- name string
- sha256 string
scores.user_circuit.models.*:
- test object
- mae_mv object of object of number
- excess object
- excess_rescaled object
- excess_rescaled null
scores.user_circuit.models.*.excess:
- mae_mv number
- interval array
- interval null
scores.user_circuit.models.*.excess_rescaled:
- mae_mv number
- interval array
- interval null
scores.user_circuit.models.*.test:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.user_circuit.rescaled:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
scores.user_circuit.test:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
soc model.json:
- built_from
- charge_limit_v
- ocv_file
- started_from
soc_scores:
- user_circuit object
- user_circuit null
- rest_offset_mv object of number
soc_scores.user_circuit:
- test object
- mae_mv object of object of number
- file object
- rc_pairs integer
- has_hysteresis boolean
- unused_columns array of string
- capacity_ah number
- better_capacity_ah number
- better_capacity_ah null
- rescaled object
- rescaled null
- doubts array of string
- beyond_tables array of string
- models object of object
soc_scores.user_circuit.file:
- name string
- sha256 string
soc_scores.user_circuit.models.*:
- test object
- mae_mv object of object of number
- excess object
- excess_rescaled object
- excess_rescaled null
soc_scores.user_circuit.models.*.excess:
- mae_mv number
- interval array
- interval null
soc_scores.user_circuit.models.*.excess_rescaled:
- mae_mv number
- interval array
- interval null
soc_scores.user_circuit.models.*.test:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
soc_scores.user_circuit.rescaled:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
soc_scores.user_circuit.test:
- logs integer
- rows integer
- mae_mv number
- rmse_mv number
- p95_mv number
- worst_mv number
- intervals object of array
split:
- validation_blocks object of array of array
- reserve array of string
- test_blocks object of array
- left_out object of string
target_check.costs.*:
- worst_tick_instructions integer
- worst_tick_instructions null
- state_bytes_with_alarms integer
- state_bytes_with_alarms null
- pack_state_bytes integer
- pack_state_bytes null
voltage model.json:
- built_from
- charge_limit_v
- ocv_file
- started_from

bms c/cell.h cell_alarm_limits_t:
- float leak_per_day; float resistance_share; float capacity_share; float imbalance_soc; float spreads; float rise_c; float hottest_c
bms c/cell.h cell_alarms_t:
- cell_watch_t *watches; cell_alarm_limits_t limits; float squares[4]; size_t turn; size_t known_probes; size_t alarmed
bms c/cell.h cell_cell_output_t:
- uint32_t status; float soc; float soc_std; float capacity_ah; float capacity_std_ah; float resistance_ratio; float resistance_std; float bleed_ah; uint32_t alarms; float leak_per_day; float excess_resistance; float capacity_shortfall; float imbalance_soc; float unread_s; float temperature_c
bms c/cell.h cell_cell_t:
- opaque
bms c/cell.h cell_config_t:
- size_t cells; size_t probes; const uint16_t *probe_of_cell; float parallel; float min_v; float max_v; float max_discharge_a; float max_charge_a; float current_offset_std_a; float voltage_std_v; float cold_c; float hot_c
bms c/cell.h cell_delta_t:
- float estimates[4]; float covariance[10]
bms c/cell.h cell_estimate_t:
- float soc; float soc_variance; float capacity_ratio; float capacity_variance; float resistance_ratio; float resistance_variance
bms c/cell.h cell_history_t:
- float estimates[5]; float covariance[15]; float sure_s[4]; float turn_soc; float turn_s; float bled_as; float unread_s; float sensor_doubt; uint32_t watched; uint32_t alarms
bms c/cell.h cell_input_t:
- float dt_s; float current_a; const float *voltage_v; const float *temperature_c; const float *balancing_a
bms c/cell.h cell_kept_t:
- uint32_t started; float temperature_c; float last_soc; float unaged_soc; uint32_t delta_turn; cell_sum_t charged_ah; cell_sum_t discharged_ah; cell_sum_t cycles; cell_sum_t cold_s; cell_sum_t hot_s; float withheld; float discharge_a[3]; float charge_a[3]; float pause_s; float pause_as; float driven_s; float block_s; float load_a; float products[4]; float peaks_a[4]; float older_peaks_a[4]; float charging_a; float constant_a; float end_a; uint32_t stage; uint32_t turn; uint32_t run; float beyond; float beyond_v; float within_v; float cut_offs[3]; float drop_v; float taper_s; float usable_soc; float time_to_full_s; float key_off_soc; float key_on_s; cell_state_t mean
bms c/cell.h cell_mean_t:
- cell_estimate_t cell; float offset_a; float bias_v; float innovation_v; float ohm; float features[7]; float error_variances[8]; uint32_t flags
bms c/cell.h cell_output_t:
- uint32_t status; float soc; float soc_std; float capacity_ah; float capacity_std_ah; float resistance_ratio; float resistance_std; float current_offset_a; float usable_soc; float usable_capacity_ah; float energy_wh; float time_to_empty_s; float time_to_full_s; float discharge_2s_a; float discharge_10s_a; float discharge_30s_a; float charge_2s_a; float charge_10s_a; float charge_30s_a; float discharge_2s_w; float discharge_10s_w; float discharge_30s_w; float charge_2s_w; float charge_10s_w; float charge_30s_w; float charged_ah; float discharged_ah; float cycles; float cold_s; float hot_s
bms c/cell.h cell_pack_t:
- cell_output_t out; uint32_t model_id; const cell_config_t *config; cell_cell_t *cells; float off_s; float gathered_s; float gathered_as; float current_known_s; uint32_t job; float credit; cell_period_t period; cell_mean_t mean; cell_sweep_t sweep; cell_alarms_t alarms; cell_estimate_t emptiest; cell_estimate_t fullest; cell_estimate_t weakest_discharging; cell_estimate_t weakest_charging; float most_room; float most_room_variance; cell_kept_t kept; cell_trial_t trial
bms c/cell.h cell_period_t:
- float dt_s; float off_s; float current_a; uint32_t has_current; float voltage_v; float lowest_v; float highest_v; float temperature_c; float coldest_c; float hottest_c; size_t known_probes; float balancing_a; uint32_t flags
bms c/cell.h cell_state_t:
- opaque
bms c/cell.h cell_status_t:
- CELL_OK = 0
- CELL_BAD_INPUT = 2
- CELL_BAD_SAVE = 4
bms c/cell.h cell_sum_t:
- float value; float remainder
bms c/cell.h cell_sweep_t:
- float moved_soc; float forgotten; float drift; size_t turns; float least[5]; size_t leader[5]
bms c/cell.h cell_trial_t:
- float features[7]; float near_gains[6]; float far_gains[6]
bms c/cell.h cell_watch_t:
- cell_history_t history; uint32_t marks; float innovation_v; float linear_v; float slope; float by_resistance; float noise; float recent_c
bms c/cell.h functions:
- cell_status_t cell_init(cell_pack_t *pack, const cell_config_t *config, cell_cell_t *cells)
- cell_status_t cell_watch(cell_pack_t *pack, cell_watch_t *watches, const cell_alarm_limits_t *limits)
- cell_status_t cell_resume(cell_pack_t *pack, const uint32_t *words, size_t count, float off_s)
- cell_status_t cell_tick(cell_pack_t *pack, const cell_input_t *input)
- cell_status_t cell_read_cell(const cell_pack_t *pack, size_t cell, cell_cell_output_t *out)
- cell_status_t cell_save(cell_pack_t *pack, uint32_t *words, size_t count)
bms c/cell.h macros:
- CELL_PERIOD_S
- CELL_MODEL_ID
- CELL_CAPACITY_AH
- CELL_MISSING
- CELL_STARTING
- CELL_OUT_OF_RANGE
- CELL_VOLTAGE_SENSOR
- CELL_CURRENT_SENSOR
- CELL_TEMPERATURE_SENSOR
- CELL_MODEL_MISMATCH
- CELL_PAST_LIMIT
- CELL_ALARM
- CELL_ALARM_SELF_DISCHARGE
- CELL_ALARM_RESISTANCE
- CELL_ALARM_CAPACITY
- CELL_ALARM_IMBALANCE
- CELL_ALARM_SENSOR
- CELL_ALARM_THERMAL
- CELL_DEFAULT_ALARM_LIMITS
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_alarm_limits_t:
- float leak_per_day; float resistance_share; float capacity_share; float imbalance_soc; float spreads; float rise_c; float hottest_c
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_alarms_t:
- cellsmith_watch_t *watches; cellsmith_alarm_limits_t limits; float squares[4]; size_t turn; size_t known_probes; size_t alarmed
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_cell_output_t:
- uint32_t status; float soc; float soc_std; float capacity_ah; float capacity_std_ah; float resistance_ratio; float resistance_std; float bleed_ah; uint32_t alarms; float leak_per_day; float excess_resistance; float capacity_shortfall; float imbalance_soc; float unread_s; float temperature_c
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_cell_t:
- opaque
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_config_t:
- size_t cells; size_t probes; const uint16_t *probe_of_cell; float parallel; float min_v; float max_v; float max_discharge_a; float max_charge_a; float current_offset_std_a; float voltage_std_v; float cold_c; float hot_c
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_delta_t:
- float estimates[4]; float covariance[10]
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_estimate_t:
- float soc; float soc_variance; float capacity_ratio; float capacity_variance; float resistance_ratio; float resistance_variance
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_history_t:
- float estimates[5]; float covariance[15]; float sure_s[4]; float turn_soc; float turn_s; float bled_as; float unread_s; float sensor_doubt; uint32_t watched; uint32_t alarms
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_input_t:
- float dt_s; float current_a; const float *voltage_v; const float *temperature_c; const float *balancing_a
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_kept_t:
- uint32_t started; float temperature_c; float last_soc; float unaged_soc; uint32_t delta_turn; cellsmith_sum_t charged_ah; cellsmith_sum_t discharged_ah; cellsmith_sum_t cycles; cellsmith_sum_t cold_s; cellsmith_sum_t hot_s; float withheld; float discharge_a[3]; float charge_a[3]; float pause_s; float pause_as; float driven_s; float block_s; float load_a; float products[4]; float peaks_a[4]; float older_peaks_a[4]; float charging_a; float constant_a; float end_a; uint32_t stage; uint32_t turn; uint32_t run; float beyond; float beyond_v; float within_v; float cut_offs[3]; float drop_v; float taper_s; float usable_soc; float time_to_full_s; float key_off_soc; float key_on_s; cellsmith_state_t mean
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_mean_t:
- cellsmith_estimate_t cell; float offset_a; float bias_v; float innovation_v; float ohm; float features[7]; float error_variances[8]; uint32_t flags
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_output_t:
- uint32_t status; float soc; float soc_std; float capacity_ah; float capacity_std_ah; float resistance_ratio; float resistance_std; float current_offset_a; float usable_soc; float usable_capacity_ah; float energy_wh; float time_to_empty_s; float time_to_full_s; float discharge_2s_a; float discharge_10s_a; float discharge_30s_a; float charge_2s_a; float charge_10s_a; float charge_30s_a; float discharge_2s_w; float discharge_10s_w; float discharge_30s_w; float charge_2s_w; float charge_10s_w; float charge_30s_w; float charged_ah; float discharged_ah; float cycles; float cold_s; float hot_s
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_pack_t:
- cellsmith_output_t out; uint32_t model_id; const cellsmith_config_t *config; cellsmith_cell_t *cells; float off_s; float gathered_s; float gathered_as; float current_known_s; uint32_t job; float credit; cellsmith_period_t period; cellsmith_mean_t mean; cellsmith_sweep_t sweep; cellsmith_alarms_t alarms; cellsmith_estimate_t emptiest; cellsmith_estimate_t fullest; cellsmith_estimate_t weakest_discharging; cellsmith_estimate_t weakest_charging; float most_room; float most_room_variance; cellsmith_kept_t kept; cellsmith_trial_t trial
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_period_t:
- float dt_s; float off_s; float current_a; uint32_t has_current; float voltage_v; float lowest_v; float highest_v; float temperature_c; float coldest_c; float hottest_c; size_t known_probes; float balancing_a; uint32_t flags
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_state_t:
- opaque
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_status_t:
- CELLSMITH_OK = 0
- CELLSMITH_BAD_INPUT = 2
- CELLSMITH_BAD_SAVE = 4
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_sum_t:
- float value; float remainder
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_sweep_t:
- float moved_soc; float forgotten; float drift; size_t turns; float least[5]; size_t leader[5]
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_trial_t:
- float features[7]; float near_gains[6]; float far_gains[6]
bms c/foxbms/soc/cellsmith/cellsmith.h cellsmith_watch_t:
- cellsmith_history_t history; uint32_t marks; float innovation_v; float linear_v; float slope; float by_resistance; float noise; float recent_c
bms c/foxbms/soc/cellsmith/cellsmith.h functions:
- cellsmith_status_t cellsmith_init(cellsmith_pack_t *pack, const cellsmith_config_t *config, cellsmith_cell_t *cells)
- cellsmith_status_t cellsmith_watch(cellsmith_pack_t *pack, cellsmith_watch_t *watches, const cellsmith_alarm_limits_t *limits)
- cellsmith_status_t cellsmith_resume(cellsmith_pack_t *pack, const uint32_t *words, size_t count, float off_s)
- cellsmith_status_t cellsmith_tick(cellsmith_pack_t *pack, const cellsmith_input_t *input)
- cellsmith_status_t cellsmith_read_cell(const cellsmith_pack_t *pack, size_t cell, cellsmith_cell_output_t *out)
- cellsmith_status_t cellsmith_save(cellsmith_pack_t *pack, uint32_t *words, size_t count)
bms c/foxbms/soc/cellsmith/cellsmith.h macros:
- CELLSMITH_PERIOD_S
- CELLSMITH_MODEL_ID
- CELLSMITH_CAPACITY_AH
- CELLSMITH_MISSING
- CELLSMITH_STARTING
- CELLSMITH_OUT_OF_RANGE
- CELLSMITH_VOLTAGE_SENSOR
- CELLSMITH_CURRENT_SENSOR
- CELLSMITH_TEMPERATURE_SENSOR
- CELLSMITH_MODEL_MISMATCH
- CELLSMITH_PAST_LIMIT
- CELLSMITH_ALARM
- CELLSMITH_ALARM_SELF_DISCHARGE
- CELLSMITH_ALARM_RESISTANCE
- CELLSMITH_ALARM_CAPACITY
- CELLSMITH_ALARM_IMBALANCE
- CELLSMITH_ALARM_SENSOR
- CELLSMITH_ALARM_THERMAL
- CELLSMITH_DEFAULT_ALARM_LIMITS
bms c/foxbms/soc/cellsmith/cellsmith_foxbms.h CELLSMITH_RESULT_s:
- bool hasEstimate; uint32_t timestamp_ms; cellsmith_output_t pack; float lowestSoh; float meanSoh; float highestSoh; float charged_wh; float discharged_wh
bms c/pil/cell_pil.h functions:
- void cell_pil_run(uint32_t timer_hz)
- uint8_t cell_pil_uart_read(void)
- void cell_pil_uart_write(uint8_t byte)
- uint32_t cell_pil_timer_ticks(void)
bms c/selftest/cell_selftest.h functions:
- uint32_t cell_selftest(void)
bms files:
- c/cell.c
- c/cell.h
- c/cmake/CMakeLists.txt
- c/example/main.c
- c/foxbms/README.md
- c/foxbms/soc/cellsmith/cellsmith.c
- c/foxbms/soc/cellsmith/cellsmith.h
- c/foxbms/soc/cellsmith/cellsmith_foxbms.h
- c/foxbms/soc/cellsmith/soc_cellsmith.c
- c/foxbms/soc/cellsmith/wscript
- c/foxbms/soe/cellsmith/soe_cellsmith.c
- c/foxbms/soe/cellsmith/wscript
- c/foxbms/sof/cellsmith/sof_cellsmith.c
- c/foxbms/sof/cellsmith/wscript
- c/foxbms/soh/cellsmith/soh_cellsmith.c
- c/foxbms/soh/cellsmith/wscript
- c/misra/MISRA.md
- c/pil/cell_pil.c
- c/pil/cell_pil.h
- c/pil/mps2_an500/link.ld
- c/pil/mps2_an500/memory.c
- c/pil/mps2_an500/port.c
- c/pil/mps2_an500/startup.c
- c/selftest/cell_selftest.c
- c/selftest/cell_selftest.h
- model.onnx
bms model.onnx:
- input state dt_s off_s current_a balancing_a temperature_c voltage_v
- output soc soc_std capacity_ah capacity_std_ah resistance_ratio resistance_std current_offset_a usable_soc usable_capacity_ah energy_wh time_to_empty_s time_to_full_s discharge_2s_a discharge_10s_a discharge_30s_a charge_2s_a charge_10s_a charge_30s_a discharge_2s_w discharge_10s_w discharge_30s_w charge_2s_w charge_10s_w charge_30s_w charged_ah discharged_ah cycles cold_s hot_s cell_soc cell_soc_std cell_capacity_ah cell_capacity_std_ah cell_resistance_ratio cell_resistance_std cell_bleed_ah status next_state
faults faults.h macros:
- FAULTS_MODEL_ID
faults files:
- pil/faults_pil.c
- pil/faults_pil.h
- pil/mps2_an500/link.ld
- pil/mps2_an500/memory.c
- pil/mps2_an500/port.c
- pil/mps2_an500/startup.c
- selftest/faults_selftest.c
- selftest/faults_selftest.h
faults pil/faults_pil.h functions:
- void faults_pil_run(uint32_t timer_hz)
- uint8_t faults_pil_uart_read(void)
- void faults_pil_uart_write(uint8_t byte)
- uint32_t faults_pil_timer_ticks(void)
faults selftest/faults_selftest.h functions:
- uint32_t faults_selftest(void)
health cell.h macros:
- CELL_MODEL_ID
health files:
- pil/cell_pil.c
- pil/cell_pil.h
- pil/mps2_an500/link.ld
- pil/mps2_an500/memory.c
- pil/mps2_an500/port.c
- pil/mps2_an500/startup.c
- selftest/cell_selftest.c
- selftest/cell_selftest.h
health pil/cell_pil.h functions:
- void cell_pil_run(uint32_t timer_hz)
- uint8_t cell_pil_uart_read(void)
- void cell_pil_uart_write(uint8_t byte)
- uint32_t cell_pil_timer_ticks(void)
health selftest/cell_selftest.h functions:
- uint32_t cell_selftest(void)
soc c/cell.h functions:
- cell_status_t cell_sensor_fault(const cell_state_t *state, uint32_t *faults)
soc c/cell.h macros:
- CELL_FAULT_VOLTAGE
- CELL_FAULT_CURRENT
- CELL_FAULT_MISMATCH
soc files:
- foxbms/wscript
voltage c/cell.h cell_held_t:
- float due_s; float temperature_c; float soc; float gains[8]
voltage c/cell.h functions:
- cell_status_t cell_held_init(cell_held_t *held, size_t count)
- cell_status_t cell_step_held(cell_state_t *states, cell_held_t *held, size_t count, const cell_pack_input_t *input, float *voltages_v, cell_status_t *statuses)
voltage c/cell.h macros:
- CELL_HOLD_S
- CELL_JUMP_TEMPERATURE_C
- CELL_JUMP_SOC
voltage c/selftest/cell_power_selftest.h functions:
- uint32_t cell_power_selftest(void)
voltage c/selftest/cell_tracking_selftest.h functions:
- uint32_t cell_tracking_selftest(void)
voltage files:
- c/pil/cell_power_pil.c
- c/pil/cell_tracking_pil.c
- c/selftest/cell_power_selftest.c
- c/selftest/cell_power_selftest.h
- c/selftest/cell_tracking_selftest.c
- c/selftest/cell_tracking_selftest.h

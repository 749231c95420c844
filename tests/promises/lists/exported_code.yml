faults faults.h faults_alarms_t:
- uint8_t cell[FAULTS_CELLS]; int16_t hot_probe
faults faults.h faults_cell_t:
- opaque
faults faults.h faults_input_t:
- uint32_t dt_ms; float current_a; const float *voltage_v; const float *temperature_c
faults faults.h faults_kind_t:
- FAULTS_SELF_DISCHARGE = 0
- FAULTS_RESISTANCE = 1
- FAULTS_CAPACITY = 2
- FAULTS_IMBALANCE = 3
- FAULTS_SENSOR = 4
- FAULTS_THERMAL = 5
faults faults.h faults_level_t:
- opaque
faults faults.h faults_probe_t:
- opaque
faults faults.h faults_state_t:
- opaque
faults faults.h functions:
- void faults_init(faults_state_t *state)
- void faults_step(faults_state_t *state, const faults_input_t *input, faults_alarms_t *alarms)
faults faults.h macros:
- FAULTS_CELLS
- FAULTS_PROBES
- FAULTS_LEVELS
- FAULTS_SLOW_KINDS
faults files:
- faults.c
- faults.h
health cell.h cell_estimate_t:
- float capacity_ah, low_ah, high_ah
health cell.h cell_input_t:
- float dt_s, current_a, temperature_c, soc, voltage_v
health cell.h cell_state_t:
- opaque
health cell.h cell_status_t:
- CELL_OK = 0
- CELL_OUT_OF_RANGE = 1
- CELL_BAD_INPUT = 2
- CELL_NO_ESTIMATE = 5
health cell.h functions:
- cell_status_t cell_init(cell_state_t *state)
- cell_status_t cell_begin_discharge(cell_state_t *state, const cell_input_t *before)
- cell_status_t cell_begin_charge(cell_state_t *state)
- cell_status_t cell_step(cell_state_t *state, const cell_input_t *input)
- cell_status_t cell_estimate(const cell_state_t *state, cell_estimate_t *estimate)
- cell_status_t cell_table_capacity(float cycles, float temperature_c, float *capacity_ah)
health cell.h macros:
- CELL_SPAN_COUNT
- CELL_CYCLE_AH
health files:
- cell.c
- cell.h
soc c/cell.h cell_input_t:
- float dt_s; float current_a; float temperature_c; float soc; float voltage_v
soc c/cell.h cell_pack_input_t:
- float dt_s; float current_a; const float *balancing_a; const float *temperature_c; const float *soc; const float *voltage_v
soc c/cell.h cell_saved_t:
- opaque
soc c/cell.h cell_state_t:
- opaque
soc c/cell.h cell_status_t:
- CELL_OK = 0
- CELL_OUT_OF_RANGE = 1
- CELL_BAD_INPUT = 2
- CELL_WRONG_PERIOD = 3
- CELL_BAD_SAVE = 4
soc c/cell.h cell_sum_t:
- float value; float remainder
soc c/cell.h functions:
- cell_status_t cell_init(cell_state_t *state, const cell_input_t *first)
- cell_status_t cell_init_at(cell_state_t *state, const cell_input_t *first, float soc)
- cell_status_t cell_step(cell_state_t *state, const cell_input_t *input, float *soc)
- cell_status_t cell_step_pack(cell_state_t *states, size_t count, const cell_pack_input_t *input, float *socs, cell_status_t *statuses)
- cell_status_t cell_step_slice(cell_state_t *states, size_t count, const cell_pack_input_t *input, float *socs, cell_status_t *statuses, size_t tick, size_t ticks)
- cell_status_t cell_save(const cell_state_t *state, cell_saved_t *saved)
- cell_status_t cell_resume(cell_state_t *state, const cell_saved_t *saved, const cell_input_t *first, float off_s)
- cell_status_t cell_soc_std(const cell_state_t *state, float *soc_std)
- cell_status_t cell_offset_a(const cell_state_t *state, float *offset_a)
- cell_status_t cell_rested_soc(float voltage_v, float *soc)
soc c/cell.h macros:
- CELL_PERIOD_S
- CELL_MODEL_ID
- CELL_CAPACITY_AH
- CELL_NO_VOLTAGE
soc c/pil/cell_pil.h functions:
- void cell_pil_run(uint32_t timer_hz)
- uint8_t cell_pil_uart_read(void)
- void cell_pil_uart_write(uint8_t byte)
- uint32_t cell_pil_timer_ticks(void)
soc c/selftest/cell_selftest.h functions:
- uint32_t cell_selftest(void)
soc files:
- c/cell.c
- c/cell.h
- c/cmake/CMakeLists.txt
- c/compact/cell.c
- c/example/main.c
- c/misra/MISRA.md
- c/pil/cell_pil.c
- c/pil/cell_pil.h
- c/pil/mps2_an500/link.ld
- c/pil/mps2_an500/memory.c
- c/pil/mps2_an500/port.c
- c/pil/mps2_an500/startup.c
- c/selftest/cell_selftest.c
- c/selftest/cell_selftest.h
- foxbms/soc_cell.c
- mcmaster/cell.zip
- model.onnx
soc model.onnx:
- input current_a temperature_c voltage_v state
- output soc soc_std current_offset_a next_state
voltage c/cell.h cell_health_t:
- float capacity; float resistance
voltage c/cell.h cell_input_t:
- float dt_s; float current_a; float temperature_c; float soc; float voltage_v
voltage c/cell.h cell_pack_input_t:
- float dt_s; float current_a; const float *balancing_a; const float *temperature_c; const float *soc; const float *voltage_v
voltage c/cell.h cell_saved_t:
- opaque
voltage c/cell.h cell_state_t:
- opaque
voltage c/cell.h cell_status_t:
- CELL_OK = 0
- CELL_OUT_OF_RANGE = 1
- CELL_BAD_INPUT = 2
- CELL_WRONG_PERIOD = 3
- CELL_BAD_SAVE = 4
voltage c/cell.h cell_sum_t:
- float value; float remainder
voltage c/cell.h functions:
- cell_status_t cell_init(cell_state_t *state, const cell_input_t *first)
- cell_status_t cell_init_loaded(cell_state_t *state, const cell_input_t *first, float loaded_s)
- cell_status_t cell_step(cell_state_t *state, const cell_input_t *input, float *voltage_v)
- cell_status_t cell_step_pack(cell_state_t *states, size_t count, const cell_pack_input_t *input, float *voltages_v, cell_status_t *statuses)
- cell_status_t cell_step_slice(cell_state_t *states, size_t count, const cell_pack_input_t *input, float *voltages_v, cell_status_t *statuses, size_t tick, size_t ticks)
- cell_status_t cell_save(const cell_state_t *state, cell_saved_t *saved)
- cell_status_t cell_resume(cell_state_t *state, const cell_saved_t *saved, const cell_input_t *first, float off_s)
- cell_status_t cell_count_soc(cell_sum_t *soc, float current_a, float dt_s)
- cell_status_t cell_count_aged_soc(cell_sum_t *soc, const cell_health_t *health, float current_a, float dt_s)
- cell_status_t cell_apply_health(const cell_health_t *health, float soc, float *voltage_v)
- cell_status_t cell_open_circuit_v(float soc, float *voltage_v)
voltage c/cell.h macros:
- CELL_PERIOD_S
- CELL_MODEL_ID
- CELL_LEAST_CAPACITY
- CELL_MOST_CAPACITY
- CELL_LEAST_RESISTANCE
- CELL_MOST_RESISTANCE
voltage c/pil/cell_pil.h functions:
- void cell_pil_run(uint32_t timer_hz)
- uint8_t cell_pil_uart_read(void)
- void cell_pil_uart_write(uint8_t byte)
- uint32_t cell_pil_timer_ticks(void)
voltage c/power/cell_power.h cell_allowed_t:
- float min_v; float max_v; float max_discharge_a; float max_charge_a; bool extrapolate
voltage c/power/cell_power.h cell_bound_t:
- CELL_BY_CURRENT = 0
- CELL_BY_VOLTAGE = 1
- CELL_BY_TRAINING = 2
voltage c/power/cell_power.h cell_limit_t:
- float current_a; float power_w; cell_bound_t bound
voltage c/power/cell_power.h cell_limits_t:
- cell_limit_t discharge; cell_limit_t charge
voltage c/power/cell_power.h functions:
- cell_status_t cell_power_limits(const cell_state_t *state, const cell_input_t *now, const cell_health_t *health, const cell_allowed_t *allowed, float hold_s, cell_limits_t *limits)
voltage c/power/cell_power.h macros:
- CELL_LONGEST_HOLD_S
voltage c/selftest/cell_selftest.h functions:
- uint32_t cell_selftest(void)
voltage c/tracking/cell_tracking.h cell_saved_tracker_t:
- opaque
voltage c/tracking/cell_tracking.h cell_tracker_t:
- opaque
voltage c/tracking/cell_tracking.h functions:
- cell_status_t cell_tracker_init(cell_tracker_t *tracker, const cell_health_t *known)
- cell_status_t cell_track(cell_state_t *state, cell_tracker_t *tracker, const cell_input_t *input, float *voltage_v)
- cell_status_t cell_track_pack(cell_state_t *states, cell_tracker_t *trackers, size_t count, const cell_pack_input_t *input, float *voltages_v, cell_status_t *statuses)
- cell_status_t cell_look_ahead(const cell_state_t *state, const cell_tracker_t *tracker, const cell_input_t *plan, size_t steps, float *voltages_v)
- cell_status_t cell_tracked_health(const cell_tracker_t *tracker, cell_health_t *health)
- cell_status_t cell_tracker_save(const cell_tracker_t *tracker, cell_saved_tracker_t *saved)
- cell_status_t cell_tracker_resume(cell_tracker_t *tracker, const cell_saved_tracker_t *saved, float off_s)
voltage c/tracking/cell_tracking.h macros:
- CELL_TRACKER_ID
- CELL_ESTIMATES
voltage files:
- c/cell.c
- c/cell.h
- c/cmake/CMakeLists.txt
- c/compact/cell.c
- c/example/main.c
- c/misra/MISRA.md
- c/pil/cell_pil.c
- c/pil/cell_pil.h
- c/pil/mps2_an500/link.ld
- c/pil/mps2_an500/memory.c
- c/pil/mps2_an500/port.c
- c/pil/mps2_an500/startup.c
- c/power/cell_power.c
- c/power/cell_power.h
- c/selftest/cell_selftest.c
- c/selftest/cell_selftest.h
- c/tracking/cell_tracking.c
- c/tracking/cell_tracking.h
- model.onnx
voltage model.onnx:
- input current_a temperature_c soc state
- output voltage_v next_state

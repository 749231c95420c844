bench:
- worst_tick_instructions
- state_bytes_with_alarms
- pack_state_bytes
inspect:
- runs
- unread
replay:
- health

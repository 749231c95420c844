# TUM's trips in a BMW i3. docs/results.md says where to download them.
data_dir: data/tum_bmw_i3

trips:
  pack_trips: ["TripB*"] # Winter.
  test: ["TripB3[3-9]*"]
  reserve_soc: 0.08 # The car's own lower limit.

# Where a run writes. `--params work_dir=...` overrides any of these.
work_dir: data/work
bundle_dir: data/bundle
simulation_dir: data/demo_logs

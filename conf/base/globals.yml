# Where a run writes. `--params work_dir=...` overrides any of these.
work_dir: data/work
# tables_dir: s3://bucket/tables # For the large tables, if they are not to be in work_dir.
bundle_dir: data/bundle
health_bundle_dir: data/health_bundle
simulation_dir: data/demo_logs

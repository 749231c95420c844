work_dir: data/nasa_pcoe_work
health_bundle_dir: data/nasa_pcoe_bundle

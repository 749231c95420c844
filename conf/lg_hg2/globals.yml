work_dir: data/lg_hg2_work
bundle_dir: data/lg_hg2_bundle

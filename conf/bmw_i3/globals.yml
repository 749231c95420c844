work_dir: data/bmw_i3_work

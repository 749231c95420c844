_soc_dir: ${runtime_params:work_dir,${globals:work_dir}}/soc

soc_models:
  type: cellsmith.pipelines.datasets.ModelsDataset
  read: cellsmith.fitting.soc.fitted.read_estimator
  write: cellsmith.fitting.soc.fitted.write_estimator
  path: ${_soc_dir}/04_models
  metadata: { kedro-viz: { layer: models } }

soc_trials:
  type: cellsmith.pipelines.datasets.FramesDataset
  record: cellsmith.scoring.soc.trials.Trials
  path: ${_soc_dir}/05_scores/trials
  metadata: { kedro-viz: { layer: scores } }

soc_scores:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.scoring.soc.scores.SocScores
  path: ${_soc_dir}/05_scores/scores.json
  metadata: { kedro-viz: { layer: scores } }

soc_plots:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_soc_dir}/05_scores/plots
  metadata: { kedro-viz: { layer: scores } }

soc_report:
  type: cellsmith.pipelines.datasets.TextDataset
  filepath: ${_soc_dir}/05_scores/report.html
  fs_args: { open_args_save: { encoding: utf-8 }, open_args_load: { encoding: utf-8 } }
  metadata: { kedro-viz: { layer: scores } }

soc_export_scores:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.scoring.soc.scores.SocScores
  path: ${_soc_dir}/06_export/scores.json
  metadata: { kedro-viz: { layer: code } }

soc_code:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_soc_dir}/06_export/code
  metadata: { kedro-viz: { layer: code } }

soc_export_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.bundle.soc.check.SocExportCheck
  path: ${_soc_dir}/06_export/check.json
  metadata: { kedro-viz: { layer: checked } }

soc_target_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.bundle.target_check.TargetCheck
  path: ${_soc_dir}/06_export/targets.json
  metadata: { kedro-viz: { layer: checked } }

soc_bundle: # Beside the voltage bundle, unless the run names a place.
  type: cellsmith.pipelines.datasets.BundleDataset
  path: ${runtime_params:bundle_dir,${globals:bundle_dir}_soc}
  metadata: { kedro-viz: { layer: checked } }

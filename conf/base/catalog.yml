_work_dir: ${runtime_params:work_dir,${globals:work_dir}}
_tables_dir: ${runtime_params:tables_dir,${globals:tables_dir,${_work_dir}}}

logs:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_work_dir}/01_logs/samples
  tables: { path: "${_tables_dir}/01_logs/samples" }
  metadata: { kedro-viz: { layer: logs } }

log_files:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_work_dir}/01_logs/files.parquet
  metadata: { kedro-viz: { layer: logs } }

data_quality:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_work_dir}/01_logs/quality.parquet
  metadata: { kedro-viz: { layer: logs } }

periodic_logs:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_work_dir}/02_resampled/periodic
  tables: { path: "${_tables_dir}/02_resampled/periodic" }
  metadata: { kedro-viz: { layer: resampled } }

split:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.fitting.splits.Split
  path: ${_work_dir}/02_resampled/split.json
  metadata: { kedro-viz: { layer: resampled } }

resampled_logs:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_work_dir}/02_resampled/with_soc
  tables: { path: "${_tables_dir}/02_resampled/with_soc" }
  metadata: { kedro-viz: { layer: resampled } }

soc_anchors:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_work_dir}/02_resampled/soc_anchors.parquet
  metadata: { kedro-viz: { layer: resampled } }

campaign:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.fitting.campaign.Campaign
  path: ${_work_dir}/02_resampled/campaign.json
  metadata: { kedro-viz: { layer: resampled } }

feature_tables:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_work_dir}/03_features
  tables: { path: "${_tables_dir}/03_features" }
  metadata: { kedro-viz: { layer: features } }

models:
  type: cellsmith.pipelines.datasets.ModelsDataset
  path: ${_work_dir}/04_models
  metadata: { kedro-viz: { layer: models } }

predictions:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_work_dir}/05_scores/predictions
  tables: { path: "${_tables_dir}/05_scores/predictions" }
  metadata: { kedro-viz: { layer: scores } }

scores:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.scoring.scores.Scores
  path: ${_work_dir}/05_scores/scores.json
  metadata: { kedro-viz: { layer: scores } }

plots:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_work_dir}/05_scores/plots
  metadata: { kedro-viz: { layer: scores } }

report:
  type: cellsmith.pipelines.datasets.TextDataset
  filepath: ${_work_dir}/05_scores/report.html
  fs_args: { open_args_save: { encoding: utf-8 }, open_args_load: { encoding: utf-8 } }
  metadata: { kedro-viz: { layer: scores } }

export_scores:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.scoring.scores.Scores
  path: ${_work_dir}/06_export/scores.json
  metadata: { kedro-viz: { layer: code } }

integer_nets:
  type: MemoryDataset
  metadata: { kedro-viz: { layer: code } }

code:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_work_dir}/06_export/code
  metadata: { kedro-viz: { layer: code } }

export_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.bundle.check.ExportCheck
  path: ${_work_dir}/06_export/check.json
  metadata: { kedro-viz: { layer: checked } }

target_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.bundle.target_check.TargetCheck
  path: ${_work_dir}/06_export/targets.json
  metadata: { kedro-viz: { layer: checked } }

bundle:
  type: cellsmith.pipelines.datasets.BundleDataset
  path: ${runtime_params:bundle_dir,${globals:bundle_dir}}
  metadata: { kedro-viz: { layer: checked } }

simulated_logs:
  type: cellsmith.pipelines.datasets.SimulatedLogsDataset
  path: ${runtime_params:simulation_dir,${globals:simulation_dir}}

_ageing_dir: ${runtime_params:work_dir,${globals:work_dir}}/ageing

ageing_demo_logs:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_ageing_dir}/simulated
  metadata:
    description: The simulated cells' cycling logs. It is empty if data_dir is read.
    kedro-viz: { layer: logs }

ageing_fleet:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_ageing_dir}/fleet
  record: cellsmith.health.fleet.Fleet
  metadata:
    description: The cycled cells, with each cycle's capacity and features.
    kedro-viz: { layer: features, preview_args: { table: cycles } }

capacity_estimator:
  type: cellsmith.pipelines.datasets.CapacityEstimatorDataset
  path: ${_ageing_dir}/estimator
  metadata:
    description: The small capacity models that are exported.
    kedro-viz: { layer: models }

capacity_comparison:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_ageing_dir}/capacity
  record: cellsmith.health.comparison.Comparison
  metadata:
    description: Each capacity model's errors, by cell.
    kedro-viz: { layer: scores }

charge_left_comparison:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_ageing_dir}/charge_left
  record: cellsmith.health.comparison.Comparison
  metadata:
    description: Each model's errors in the charge left during a discharge, by cell.
    kedro-viz: { layer: scores }

fade_forecasts:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_ageing_dir}/forecasts
  record: cellsmith.health.forecast_scores.Forecasts
  metadata:
    description: Each forecast of capacity fade, with its errors by cell.
    kedro-viz: { layer: scores }

health_code:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_ageing_dir}/export/code
  metadata:
    description: The C of the capacity estimator.
    kedro-viz: { layer: code }

health_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: builtins.dict
  path: ${_ageing_dir}/export/check.json
  metadata:
    description: How far the capacity estimator's C is from Python. It is empty with no compiler.
    kedro-viz: { layer: checked }

health_manifest:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.health.storage.HealthManifest
  path: ${_ageing_dir}/export/manifest.json
  metadata:
    description: The health bundle's model.json, before the hashes of its files are added.
    kedro-viz: { layer: checked }

health_report:
  type: cellsmith.pipelines.datasets.TextDataset
  filepath: ${_ageing_dir}/export/report.html
  fs_args: { open_args_save: { encoding: utf-8 }, open_args_load: { encoding: utf-8 } }
  metadata:
    description: The ageing study, as one HTML page.
    kedro-viz: { layer: checked }

health_bundle:
  type: cellsmith.pipelines.datasets.HealthBundleDataset
  path: ${runtime_params:bundle_dir,${globals:health_bundle_dir}}
  metadata:
    description: The exported capacity estimator with its C, scores and report.
    kedro-viz: { layer: checked }

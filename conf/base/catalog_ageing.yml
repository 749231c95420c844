_ageing_dir: ${runtime_params:work_dir,${globals:work_dir}}/ageing

ageing_demo_logs:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_ageing_dir}/simulated
  metadata: { kedro-viz: { layer: logs } }

ageing_fleet:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_ageing_dir}/fleet
  record: cellsmith.ageing.fleet.Fleet
  metadata: { kedro-viz: { layer: features } }

capacity_estimator:
  type: cellsmith.pipelines.ageing_datasets.CapacityEstimatorDataset
  path: ${_ageing_dir}/estimator
  metadata: { kedro-viz: { layer: models } }

capacity_comparison:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_ageing_dir}/capacity
  record: cellsmith.ageing.comparison.Comparison
  metadata: { kedro-viz: { layer: scores } }

charge_left_comparison:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_ageing_dir}/charge_left
  record: cellsmith.ageing.comparison.Comparison
  metadata: { kedro-viz: { layer: scores } }

fade_forecasts:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_ageing_dir}/forecasts
  record: cellsmith.ageing.forecast_scores.Forecasts
  metadata: { kedro-viz: { layer: scores } }

health_bundle:
  type: cellsmith.pipelines.ageing_datasets.HealthBundleDataset
  path: ${runtime_params:bundle_dir,${globals:health_bundle_dir}}
  metadata: { kedro-viz: { layer: checked } }

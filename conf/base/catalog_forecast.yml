_forecast_work_dir: ${runtime_params:work_dir,${globals:work_dir}}
_forecast_tables_dir: ${runtime_params:tables_dir,${globals:tables_dir,${_forecast_work_dir}}}
_forecast_dir: ${_forecast_work_dir}/forecast

forecast_estimator:
  type: cellsmith.pipelines.forecast_datasets.ForecastersDataset
  path: ${_forecast_dir}/estimator
  metadata: { kedro-viz: { layer: features } }

forecast_tracks:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_forecast_dir}/tracks
  tables: { path: "${_forecast_tables_dir}/forecast/tracks" }
  metadata: { kedro-viz: { layer: features } }

forecaster:
  type: cellsmith.pipelines.forecast_datasets.ForecastersDataset
  path: ${_forecast_dir}/forecaster
  metadata: { kedro-viz: { layer: models } }

forecast_trials:
  type: cellsmith.pipelines.datasets.CSVDataset
  filepath: ${_forecast_dir}/trials.csv
  metadata: { kedro-viz: { layer: models } }

forecast_scores:
  type: cellsmith.pipelines.datasets.CSVDataset
  filepath: ${_forecast_dir}/scores.csv
  metadata: { kedro-viz: { layer: scores } }

forecast_report:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_forecast_dir}/report
  metadata: { kedro-viz: { layer: scores } }

_forecast_work_dir: ${runtime_params:work_dir,${globals:work_dir}}
_forecast_tables_dir: ${runtime_params:tables_dir,${globals:tables_dir,${_forecast_work_dir}}}
_forecast_dir: ${_forecast_work_dir}/forecast

forecast_estimator:
  type: cellsmith.pipelines.datasets.ForecastersDataset
  path: ${_forecast_dir}/estimator
  metadata:
    description: The estimator of the present SOC, from which the forecasts start.
    kedro-viz: { layer: features }

forecast_tracks:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_forecast_dir}/tracks
  tables: { path: "${_forecast_tables_dir}/forecast/tracks" }
  metadata:
    description: Each drive and charge, with its estimated SOC.
    kedro-viz: { layer: features }

forecaster:
  type: cellsmith.pipelines.datasets.ForecastersDataset
  path: ${_forecast_dir}/forecaster
  metadata:
    description: The SOC estimator and the best forecasting nets.
    kedro-viz: { layer: models }

forecast_trials:
  type: cellsmith.pipelines.datasets.CSVDataset
  filepath: ${_forecast_dir}/trials.csv
  metadata:
    description: A row for each trial of the search, with its settings and validation errors.
    kedro-viz: { layer: models }

forecast_scores:
  type: cellsmith.pipelines.datasets.CSVDataset
  filepath: ${_forecast_dir}/scores.csv
  metadata:
    description: Each forecaster's errors, by step and horizon.
    kedro-viz: { layer: scores }

forecast_report:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${_forecast_dir}/report
  metadata:
    description: The forecast study's report and plots.
    kedro-viz: { layer: scores }

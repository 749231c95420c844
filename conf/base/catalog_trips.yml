_trips_dir: ${runtime_params:work_dir,${globals:work_dir}}/trips

trips_folder:
  type: cellsmith.pipelines.datasets.TextDataset
  filepath: ${_trips_dir}/folder.txt
  fs_args: { open_args_save: { encoding: utf-8 }, open_args_load: { encoding: utf-8 } }
  metadata:
    description: The folder from which the trips are read. It is empty if they are simulated.
    kedro-viz: { layer: logs }

trips_simulated:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_trips_dir}/simulated
  metadata:
    description: The simulated trips' files. It is empty if a folder is read.
    kedro-viz: { layer: logs }

trips_fleet:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_trips_dir}/fleet
  record: cellsmith.trips.fleet.Fleet
  metadata:
    description: Each trip's totals, and its steps at one period.
    kedro-viz: { layer: features, preview_args: { table: recorded } }

trips_statistics:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_trips_dir}/statistics
  record: cellsmith.trips.results.Statistics
  metadata:
    description: The trends of energy use, and the ranking of the signals.
    kedro-viz: { layer: scores, preview_args: { table: trends } }

trips_range:
  type: cellsmith.pipelines.datasets.RecordDataset
  path: ${_trips_dir}/models/range.json
  record: cellsmith.trips.range.RangeModel
  metadata:
    description: The model of energy use and range.
    kedro-viz: { layer: models }

trips_forecast:
  type: cellsmith.pipelines.datasets.RecordDataset
  path: ${_trips_dir}/models/temperature_forecast.json
  record: cellsmith.trips.forecast.TemperatureForecast
  metadata:
    description: The model that forecasts the pack's temperature.
    kedro-viz: { layer: models }

trips_estimators:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_trips_dir}/models/estimators
  metadata:
    description: The estimators of the pack's SOC and temperature.
    kedro-viz: { layer: models }

trips_range_results:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_trips_dir}/range_scores
  record: cellsmith.trips.results.RangeResults
  metadata:
    description: The range model's predictions and errors on unseen trips.
    kedro-viz: { layer: scores }

trips_pack_results:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_trips_dir}/pack_scores
  record: cellsmith.trips.results.PackResults
  metadata:
    description: The errors of the SOC and temperature estimates, and of the forecasts.
    kedro-viz: { layer: scores }

trips_report:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${_trips_dir}/report
  metadata:
    description: The trip study's report and plots.
    kedro-viz: { layer: scores, preview_args: { file: range.png } }

_trips_dir: ${runtime_params:work_dir,${globals:work_dir}}/trips

trips_simulated:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_trips_dir}/simulated
  metadata: { kedro-viz: { layer: logs } }

trips_fleet:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_trips_dir}/fleet
  record: cellsmith.trips.fleet.Fleet
  metadata: { kedro-viz: { layer: features } }

trips_statistics:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_trips_dir}/statistics
  record: cellsmith.trips.results.Statistics
  metadata: { kedro-viz: { layer: scores } }

trips_range:
  type: cellsmith.pipelines.datasets.RecordDataset
  path: ${_trips_dir}/models/range.json
  record: cellsmith.trips.range.RangeModel
  metadata: { kedro-viz: { layer: models } }

trips_forecast:
  type: cellsmith.pipelines.datasets.RecordDataset
  path: ${_trips_dir}/models/temperature_forecast.json
  record: cellsmith.trips.forecast.TemperatureForecast
  metadata: { kedro-viz: { layer: models } }

trips_estimators:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_trips_dir}/models/estimators
  metadata: { kedro-viz: { layer: models } }

trips_range_results:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_trips_dir}/range_scores
  record: cellsmith.trips.results.RangeResults
  metadata: { kedro-viz: { layer: scores } }

trips_pack_results:
  type: cellsmith.pipelines.datasets.FramesDataset
  path: ${_trips_dir}/pack_scores
  record: cellsmith.trips.results.PackResults
  metadata: { kedro-viz: { layer: scores } }

trips_report:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_trips_dir}/report
  metadata: { kedro-viz: { layer: scores } }

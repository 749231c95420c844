_faults_dir: ${runtime_params:work_dir,${globals:work_dir}}/faults

fault_alarms:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_faults_dir}/alarms.parquet
  metadata: { kedro-viz: { layer: scores } }

fault_reports:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_faults_dir}/reports
  metadata: { kedro-viz: { layer: scores } }

fault_trials:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_faults_dir}/trials.parquet
  metadata: { kedro-viz: { layer: scores } }

false_alarms:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_faults_dir}/false_alarms.parquet
  metadata: { kedro-viz: { layer: scores } }

fault_study:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_faults_dir}/study
  metadata: { kedro-viz: { layer: scores } }

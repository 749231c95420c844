_faults_dir: ${runtime_params:work_dir,${globals:work_dir}}/faults

fault_logs:
  type: MemoryDataset
  copy_mode: assign
  metadata:
    description: The pack logs that are searched for failing cells.
    kedro-viz: { layer: logs }

fault_study_logs:
  type: MemoryDataset
  copy_mode: assign
  metadata:
    description: The pack logs into which faults are injected.
    kedro-viz: { layer: logs }

fault_alarms:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_faults_dir}/alarms.parquet
  metadata:
    description: A row for each alarm, with its log, cell, time, kind and size.
    kedro-viz: { layer: scores }

fault_reports:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_faults_dir}/reports
  metadata:
    description: Each pack's report, the evidence for its alarms, and the detector's C.
    kedro-viz: { layer: scores }

fault_trials:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_faults_dir}/trials.parquet
  metadata:
    description: A row for each injected fault and method, with the delay until it was found.
    kedro-viz: { layer: scores }

false_alarms:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_faults_dir}/false_alarms.parquet
  metadata:
    description: Each method's alarms on the logs as they were before any fault was injected.
    kedro-viz: { layer: scores }

fault_study:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${_faults_dir}/study
  metadata:
    description: The injection study's report and plots.
    kedro-viz: { layer: scores, preview_args: { file: detection.png } }

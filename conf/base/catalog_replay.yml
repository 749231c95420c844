replay_report:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${runtime_params:work_dir,${globals:work_dir}}/replay
  metadata: { kedro-viz: { layer: scores } }

replay_logs:
  type: MemoryDataset
  metadata:
    description: The location of each vehicle's pack log.
    kedro-viz: { layer: logs }

replay_results:
  type: MemoryDataset
  copy_mode: assign
  metadata:
    description: Each vehicle's errors and plots, or why its log was refused.
    kedro-viz: { layer: scores }

replay_report:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${runtime_params:work_dir,${globals:work_dir}}/replay
  metadata:
    description: The replay's report, tables and plots for each vehicle.
    kedro-viz: { layer: scores, preview_args: { file: heat_map.png } }

trackers:
  type: MemoryDataset
  metadata: { kedro-viz: { layer: code } }

power_settings:
  type: MemoryDataset
  metadata: { kedro-viz: { layer: code } }

trackers:
  type: MemoryDataset
  metadata: { kedro-viz: { layer: code } }

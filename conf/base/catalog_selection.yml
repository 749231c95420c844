_selection_dir: ${runtime_params:work_dir,${globals:work_dir}}/selection

selection_problem:
  type: MemoryDataset
  copy_mode: assign
  metadata: { kedro-viz: { layer: models } }

selection_progress:
  type: cellsmith.pipelines.datasets.ProgressDataset
  path: ${_selection_dir}/progress

selection_features:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.selection.results.FeatureChoice
  path: ${_selection_dir}/features.json
  metadata: { kedro-viz: { layer: models } }

selection_sizes:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.selection.results.Sizes
  path: ${_selection_dir}/sizes.json
  metadata: { kedro-viz: { layer: models } }

selection_search:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.selection.results.Search
  path: ${_selection_dir}/search.json
  metadata: { kedro-viz: { layer: models } }

selection_final:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.selection.results.Final
  path: ${_selection_dir}/final.json
  metadata: { kedro-viz: { layer: models } }

selected:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_selection_dir}/selected
  metadata: { kedro-viz: { layer: models } }

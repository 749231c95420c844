_selection_dir: ${runtime_params:work_dir,${globals:work_dir}}/selection

selection_problem:
  type: MemoryDataset
  copy_mode: assign
  metadata:
    description: The logs, candidates and budgets of the search.
    kedro-viz: { layer: models }

selection_progress:
  type: cellsmith.pipelines.datasets.ProgressDataset
  path: ${_selection_dir}/progress
  metadata:
    description: The finished fits and trials, from which an interrupted search resumes.
    kedro-viz: { layer: models }

selection_features:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.voltage.selection.results.FeatureChoice
  path: ${_selection_dir}/features.json
  metadata:
    description: The features' rankings, and those that were chosen.
    kedro-viz: { layer: models }

selection_sizes:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.voltage.selection.results.Sizes
  path: ${_selection_dir}/sizes.json
  metadata:
    description: The cross-validated error at each model size.
    kedro-viz: { layer: models }

selection_search:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.voltage.selection.results.Search
  path: ${_selection_dir}/search.json
  metadata:
    description: Every trial of the search, with its error, bytes and instructions.
    kedro-viz: { layer: models }

selection_final:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.voltage.selection.results.Final
  path: ${_selection_dir}/final.json
  metadata:
    description: The finalists after full training, and the winner.
    kedro-viz: { layer: models }

selected:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${_selection_dir}/selected
  metadata:
    description: The winner as parameters for training, with the search's report and plots.
    kedro-viz: { layer: models, preview_args: { file: pareto.png } }

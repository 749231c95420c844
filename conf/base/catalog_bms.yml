_bms_dir: ${runtime_params:work_dir,${globals:work_dir}}/bms

bms_limits:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.bms.training.VoltageLimits
  path: ${_bms_dir}/04_limits.json
  metadata:
    description: The lowest and highest voltage of a cell, as stated or as the logs show them.
    kedro-viz: { layer: features }

bms_cell_models:
  type: cellsmith.pipelines.datasets.ModelsDataset
  path: ${_bms_dir}/04_cell_models
  metadata:
    description: Each cell model's weights and learning curve.
    kedro-viz: { layer: models }

bms_models:
  type: cellsmith.pipelines.datasets.ModelsDataset
  read: cellsmith.bms.storage.read_pack
  write: cellsmith.bms.storage.write_pack
  path: ${_bms_dir}/04_models
  metadata:
    description: Each pack estimator's weights and learning curve.
    kedro-viz: { layer: models }

bms_trials:
  type: cellsmith.pipelines.datasets.FramesDataset
  record: cellsmith.bms.scores.BmsTrials
  path: ${_bms_dir}/05_scores/trials
  metadata:
    description: Each estimator's runs through the test scenarios.
    kedro-viz: { layer: scores, preview_args: { table: runs } }

bms_scores:
  type: cellsmith.pipelines.datasets.ScoresDataset
  record: cellsmith.bms.scores.BmsScores
  path: ${_bms_dir}/05_scores/scores.json
  metadata:
    description: Each pack estimator's errors by scenario, and which one is to be exported.
    kedro-viz:
      layer: scores
      preview_args: &bms_scores_preview
        columns:
          Validation RMSE (points): validation_rmse_points
          Test RMSE (points): scenarios.clean.rmse.points
          Bytes: constant_bytes

bms_plots:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${_bms_dir}/05_scores/plots
  metadata:
    description: Plots of the scenarios' errors, the convergence and the traces.
    kedro-viz: { layer: scores, preview_args: { file: scenarios.png } }

bms_report:
  type: cellsmith.pipelines.datasets.TextDataset
  filepath: ${_bms_dir}/05_scores/report.html
  fs_args: { open_args_save: { encoding: utf-8 }, open_args_load: { encoding: utf-8 } }
  metadata:
    description: The evaluation of the pack estimators, as one HTML page.
    kedro-viz: { layer: scores }

bms_export_scores:
  type: cellsmith.pipelines.datasets.ScoresDataset
  record: cellsmith.bms.scores.BmsScores
  path: ${_bms_dir}/06_export/scores.json
  metadata:
    description: The scores, with the estimator that the export stage chose.
    kedro-viz: { layer: code, preview_args: *bms_scores_preview }

bms_code:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_bms_dir}/06_export/code
  metadata:
    description: The C and ONNX of the exported pack estimator.
    kedro-viz: { layer: code }

bms_export_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.bms.export.BmsExportCheck
  path: ${_bms_dir}/06_export/check.json
  metadata:
    description: How far the C and the ONNX are from Python on the test logs.
    kedro-viz: { layer: checked }

bms_target_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.bundle.target_check.TargetCheck
  path: ${_bms_dir}/06_export/targets.json
  metadata:
    description: The C's agreement, instructions and memory on each emulated controller.
    kedro-viz: { layer: checked }

bms_export_tables:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_bms_dir}/06_export/tables
  metadata:
    description: The pack estimator's cell model as look-up tables, with their picture.
    kedro-viz: { layer: checked }

bms_export_plots:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${_bms_dir}/06_export/plots
  metadata:
    description: The plots in the BMS bundle's report.
    kedro-viz: { layer: checked, preview_args: { file: outputs.png } }

bms_export_report:
  type: cellsmith.pipelines.datasets.TextDataset
  filepath: ${_bms_dir}/06_export/report.html
  fs_args: { open_args_save: { encoding: utf-8 }, open_args_load: { encoding: utf-8 } }
  metadata:
    description: The BMS bundle's report, which adds the C and its checks to the evaluation.
    kedro-viz: { layer: checked }

bms_bundle: # Beside the voltage bundle, unless the run names a place.
  type: cellsmith.pipelines.datasets.BundleDataset
  path: ${runtime_params:bundle_dir,${globals:bundle_dir}_bms}
  metadata:
    description: The exported pack estimator with its C, ONNX, scores and report.
    kedro-viz: { layer: checked }

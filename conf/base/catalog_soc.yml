_soc_dir: ${runtime_params:work_dir,${globals:work_dir}}/soc

soc_models:
  type: cellsmith.pipelines.datasets.ModelsDataset
  read: cellsmith.soc.fitting.fitted.read_estimator
  write: cellsmith.soc.fitting.fitted.write_estimator
  path: ${_soc_dir}/04_models
  metadata:
    description: Each SOC estimator's weights and learning curve.
    kedro-viz: { layer: models }

soc_trials:
  type: cellsmith.pipelines.datasets.FramesDataset
  record: cellsmith.soc.scoring.trials.Trials
  path: ${_soc_dir}/05_scores/trials
  metadata:
    description: Each estimator's runs through the test scenarios.
    kedro-viz: { layer: scores, preview_args: { table: runs } }

soc_scores:
  type: cellsmith.pipelines.datasets.ScoresDataset
  record: cellsmith.soc.scoring.scores.SocScores
  path: ${_soc_dir}/05_scores/scores.json
  metadata:
    description: Each SOC estimator's errors by scenario, and which one is to be exported.
    kedro-viz:
      layer: scores
      preview_args: &soc_scores_preview
        columns:
          Validation RMSE (points): validation_rmse_points
          Test RMSE (points): scenarios.clean.rmse.points
          Bytes: constant_bytes

soc_plots:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${_soc_dir}/05_scores/plots
  metadata:
    description: Plots of the scenarios' errors, the convergence and the traces.
    kedro-viz: { layer: scores, preview_args: { file: scenarios.png } }

soc_report:
  type: cellsmith.pipelines.datasets.TextDataset
  filepath: ${_soc_dir}/05_scores/report.html
  fs_args: { open_args_save: { encoding: utf-8 }, open_args_load: { encoding: utf-8 } }
  metadata:
    description: The evaluation of the SOC estimators, as one HTML page.
    kedro-viz: { layer: scores }

soc_export_scores:
  type: cellsmith.pipelines.datasets.ScoresDataset
  record: cellsmith.soc.scoring.scores.SocScores
  path: ${_soc_dir}/06_export/scores.json
  metadata:
    description: The scores, with the estimator that the export stage chose.
    kedro-viz: { layer: code, preview_args: *soc_scores_preview }

soc_code:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_soc_dir}/06_export/code
  metadata:
    description: The C and ONNX of the exported SOC estimator.
    kedro-viz: { layer: code }

soc_export_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.soc.export.SocExportCheck
  path: ${_soc_dir}/06_export/check.json
  metadata:
    description: How far the C and the ONNX are from Python on the test logs.
    kedro-viz: { layer: checked }

soc_target_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.bundle.target_check.TargetCheck
  path: ${_soc_dir}/06_export/targets.json
  metadata:
    description: The C's agreement, instructions and memory on each emulated controller.
    kedro-viz: { layer: checked }

soc_export_tables:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_soc_dir}/06_export/tables
  metadata:
    description: The SOC estimator's cell model, if it has one, as look-up tables, with their picture.
    kedro-viz: { layer: checked }

soc_export_plots:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${_soc_dir}/06_export/plots
  metadata:
    description: The plots in the SOC bundle's report.
    kedro-viz: { layer: checked, preview_args: { file: traces.png } }

soc_export_report:
  type: cellsmith.pipelines.datasets.TextDataset
  filepath: ${_soc_dir}/06_export/report.html
  fs_args: { open_args_save: { encoding: utf-8 }, open_args_load: { encoding: utf-8 } }
  metadata:
    description: The SOC bundle's report, which adds the C and its checks to the evaluation.
    kedro-viz: { layer: checked }

soc_bundle: # Beside the voltage bundle, unless the run names a place.
  type: cellsmith.pipelines.datasets.BundleDataset
  path: ${runtime_params:bundle_dir,${globals:bundle_dir}_soc}
  metadata:
    description: The exported SOC estimator with its C, ONNX, scores and report.
    kedro-viz: { layer: checked }

_work_dir: ${runtime_params:work_dir,${globals:work_dir}}
_tables_dir: ${runtime_params:tables_dir,${globals:tables_dir,${_work_dir}}}

raw_logs:
  type: cellsmith.pipelines.ingestion.RawLogsDataset
  folder: ${parameter:data_dir}
  demo_folder: ${parameter:ageing.demo_dir}
  given_for_run: ${runtime_params:data_dir,null}
  project: { path: . } # Kedro makes this absolute.
  metadata:
    description: The files below data_dir, as the cycler or the logger wrote them.
    kedro-viz: { layer: logs }

user_ocv:
  type: cellsmith.pipelines.datasets.UserTableDataset
  file: ${parameter:ocv}
  read: cellsmith.signals.user_ocv.read_ocv_table
  project: { path: . }
  metadata:
    description: Your own OCV table, if the parameter ocv names one.
    kedro-viz: { layer: logs }

user_circuit:
  type: cellsmith.pipelines.datasets.UserTableDataset
  file: ${parameter:baseline}
  read: cellsmith.cell.ecm_tables.read_circuit
  project: { path: . }
  metadata:
    description: Your own circuit's tables, if the parameter baseline names them.
    kedro-viz: { layer: logs }

earlier_model:
  type: cellsmith.pipelines.datasets.EarlierModelDataset
  bundle: ${parameter:start_from.bundle}
  same_cell: ${parameter:start_from.same_cell}
  project: { path: . }
  metadata:
    description: The cell model of the bundle that the run starts from, if it names one.
    kedro-viz: { layer: logs }

logs:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_work_dir}/01_logs/samples
  tables: { path: "${_tables_dir}/01_logs/samples" }
  metadata:
    description: Each log's checked samples, in seconds, volts, amperes and °C. Positive current charges.
    kedro-viz: { layer: logs }

log_files:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_work_dir}/01_logs/files.parquet
  metadata:
    description: A row for each raw file, with its hash and whether it is used.
    kedro-viz: { layer: logs }

data_quality:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_work_dir}/01_logs/quality.parquet
  metadata:
    description: What was repaired, flagged or set aside in each file.
    kedro-viz: { layer: logs }

periodic_logs:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_work_dir}/02_resampled/periodic
  tables: { path: "${_tables_dir}/02_resampled/periodic" }
  metadata:
    description: Each log with one row a model period.
    kedro-viz: { layer: resampled }

split:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.learning.splits.Split
  path: ${_work_dir}/02_resampled/split.json
  metadata:
    description: The names of the training, validation, test and held-out logs.
    kedro-viz: { layer: resampled }

resampled_logs:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_work_dir}/02_resampled/with_soc
  tables: { path: "${_tables_dir}/02_resampled/with_soc" }
  metadata:
    description: Each log with one row a model period, and its reference SOC.
    kedro-viz: { layer: resampled }

soc_anchors:
  type: cellsmith.pipelines.datasets.ParquetDataset
  filepath: ${_work_dir}/02_resampled/soc_anchors.parquet
  metadata:
    description: The known state from which each log's reference SOC is counted.
    kedro-viz: { layer: resampled }

campaign:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.learning.campaign.Campaign
  path: ${_work_dir}/02_resampled/campaign.json
  metadata:
    description: What every model shares, which is the split, capacity, OCV curve and input ranges.
    kedro-viz: { layer: resampled }

feature_tables:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_work_dir}/03_features
  tables: { path: "${_tables_dir}/03_features" }
  metadata:
    description: The candidate features and the target of each training and validation log.
    kedro-viz: { layer: features }

models:
  type: cellsmith.pipelines.datasets.ModelsDataset
  path: ${_work_dir}/04_models
  metadata:
    description: Each voltage model's weights and learning curve.
    kedro-viz: { layer: models }

predictions:
  type: cellsmith.pipelines.datasets.LogTablesDataset
  path: ${_work_dir}/05_scores/predictions
  tables: { path: "${_tables_dir}/05_scores/predictions" }
  metadata:
    description: Each model's voltage on the test and held-out logs.
    kedro-viz: { layer: scores }

scores:
  type: cellsmith.pipelines.datasets.ScoresDataset
  record: cellsmith.voltage.scoring.scores.Scores
  path: ${_work_dir}/05_scores/scores.json
  metadata:
    description: Each voltage model's errors and size, and which one is to be exported.
    kedro-viz:
      layer: scores
      preview_args: &scores_preview
        columns:
          Validation MAE (mV): validation_mae_mv
          Test MAE (mV): test.mae_mv
          Test p95 (mV): test.p95_mv
          Bytes: constant_bytes

plots:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${_work_dir}/05_scores/plots
  metadata:
    description: Plots of the errors, the traces, the OCV curve and the learning curves.
    kedro-viz: { layer: scores, preview_args: { file: violins.png } }

report:
  type: cellsmith.pipelines.datasets.TextDataset
  filepath: ${_work_dir}/05_scores/report.html
  fs_args: { open_args_save: { encoding: utf-8 }, open_args_load: { encoding: utf-8 } }
  metadata:
    description: The evaluation of the voltage models, as one HTML page.
    kedro-viz: { layer: scores }

export_scores:
  type: cellsmith.pipelines.datasets.ScoresDataset
  record: cellsmith.voltage.scoring.scores.Scores
  path: ${_work_dir}/06_export/scores.json
  metadata:
    description: The scores, with the model that the export stage chose.
    kedro-viz: { layer: code, preview_args: *scores_preview }

integer_nets:
  type: cellsmith.pipelines.datasets.IntegerNetsDataset
  path: ${_work_dir}/06_export/integer_nets
  metadata:
    description: The exported net in each integer format, if its family has them.
    kedro-viz: { layer: code }

trackers:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.cell.tracker.TrackingSettings
  by_name: true
  path: ${_work_dir}/06_export/trackers.json
  metadata:
    description: The tuned settings of the tracker's Kalman filter, by model.
    kedro-viz: { layer: code }

power_settings:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.power.limits.PowerSettings
  by_name: true
  path: ${_work_dir}/06_export/power.json
  metadata:
    description: The settings of the exported model's state of power (SOP) limits.
    kedro-viz: { layer: code }

code:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_work_dir}/06_export/code
  metadata:
    description: The C and ONNX of the exported voltage model.
    kedro-viz: { layer: code }

export_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.voltage.check.ExportCheck
  path: ${_work_dir}/06_export/check.json
  metadata:
    description: How far the C and the ONNX are from PyTorch on the test logs.
    kedro-viz: { layer: checked }

target_check:
  type: cellsmith.pipelines.datasets.RecordDataset
  record: cellsmith.bundle.target_check.TargetCheck
  path: ${_work_dir}/06_export/targets.json
  metadata:
    description: The C's agreement, instructions and memory on each emulated controller.
    kedro-viz: { layer: checked }

export_tables:
  type: cellsmith.pipelines.datasets.FilesDataset
  path: ${_work_dir}/06_export/tables
  metadata:
    description: The voltage model as look-up tables, with their picture.
    kedro-viz: { layer: checked }

export_plots:
  type: cellsmith.pipelines.datasets.PlotsDataset
  path: ${_work_dir}/06_export/plots
  metadata:
    description: The plots in the bundle's report.
    kedro-viz: { layer: checked, preview_args: { file: traces.png } }

export_report:
  type: cellsmith.pipelines.datasets.TextDataset
  filepath: ${_work_dir}/06_export/report.html
  fs_args: { open_args_save: { encoding: utf-8 }, open_args_load: { encoding: utf-8 } }
  metadata:
    description: The bundle's report, which adds the C and its checks to the evaluation.
    kedro-viz: { layer: checked }

bundle:
  type: cellsmith.pipelines.datasets.BundleDataset
  path: ${runtime_params:bundle_dir,${globals:bundle_dir}}
  metadata:
    description: The exported voltage model with its C, ONNX, scores and report.
    kedro-viz: { layer: checked }

simulated_logs:
  type: cellsmith.pipelines.datasets.SimulatedLogsDataset
  path: ${runtime_params:simulation_dir,${globals:simulation_dir}}
  metadata:
    description: The demo cell's logs, simulated with PyBaMM.
    kedro-viz: { layer: logs }

# A run prints its steps and results. The libraries' own progress notes are hidden.
version: 1
disable_existing_loggers: false

formatters:
  plain: { format: "%(asctime)s  %(message)s", datefmt: "%H:%M:%S" }

handlers:
  console: { class: logging.StreamHandler, formatter: plain }

loggers:
  cellsmith: { level: INFO }
  kedro: { level: CRITICAL } # It logs a node's error before raising it, which would show it twice.
  kedro_mlflow: { level: ERROR }
  kedro_mlflow.framework: { level: ERROR } # In a notebook, a later import resets the one above.
  mlflow: { level: ERROR }
  alembic: { level: ERROR }

root: { level: WARNING, handlers: [console] }

server:
  mlflow_tracking_uri: ${oc.env:MLFLOW_TRACKING_URI,'sqlite:///mlflow.db'}

tracking:
  experiment:
    name: cellsmith
  disable_tracking:
    # Nothing here turns autologging on, and turning it off imports every library that has it.
    disable_autologging: false
  params:
    dict_params:
      flatten: true
    long_params_strategy: truncate

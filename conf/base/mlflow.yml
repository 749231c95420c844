server:
  mlflow_tracking_uri: ${oc.env:MLFLOW_TRACKING_URI,'sqlite:///mlflow.db'}

tracking:
  experiment:
    name: cellsmith
    create_experiment_kwargs:
      # Without this the MLflow UI opens on its pages for language models.
      tags: { mlflow.experimentKind: custom_model_development }
  disable_tracking:
    # Nothing here turns autologging on, and turning it off imports every library that has it.
    disable_autologging: false
  params:
    dict_params:
      flatten: true
    long_params_strategy: truncate

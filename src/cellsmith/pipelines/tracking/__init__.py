"""What MLflow records of each pipeline.

Each module has `RECORDERS`: by a dataset's name, the function that is given what was saved.
"""

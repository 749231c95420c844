"""What MLflow records of each pipeline.

`RECORDERS` holds, by a dataset's name, the function that is given what was saved.
"""

"""One module a study.

Each has `DATA_SETS`, the folders that it reads below `DATA`, and `tables(runs)`, which gives
Markdown by the name of its place in the docs.
"""

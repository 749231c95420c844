from pipelines.fixtures import bundle, project, trained  # noqa: F401

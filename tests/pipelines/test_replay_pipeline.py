from pipelines.projects import run


def test_the_default_replay_is_of_the_simulated_truck(project):
    quick = "replay.truck.cells=6,replay.truck.hours=8,replay.truck.period_s=20"
    run(project, "kedro", "run", "--pipeline", "replay", "--params", quick).succeeded()
    assert "Replay of simulated truck" in (project / "data/work/replay/report.html").read_text()

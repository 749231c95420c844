"""The SOC estimators on the LG HG2 benchmark: every scenario, and the cost of the exported C."""

from typing import Any

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs
from benchmarks.figures.soc_tables import COMPARED, ROWS, estimator_title, scenario_table
from benchmarks.figures.wording import cost_table, listed

DATA_SETS = ("lg_hg2",)
LATE_STARTS = ("start_90", "start_60", "start_30")
WITH_GOALS = ("clean", "start_60", "start_30", "current_plus_0.3_a", "current_minus_0.3_a")


def tables(runs: Runs) -> dict[str, str]:
    metrics = runs.lg_hg2("soc").emulated_metrics()
    return {
        "soc_scenarios": f"{scenario_table(metrics, ROWS)}\n\n{_against_circuit(metrics)}",
        "soc_temperatures": f"{_temperatures(metrics)}\n\n{_convergence(metrics)}",
        "soc_nets": _others(metrics),
        "soc_cost": _cost(metrics),
    }


def _against_circuit(metrics: dict[str, Any]) -> str:
    scores = metrics["models"]["kalman"]["scenarios"]
    intervals = {
        metrics["labels"][name]: interval
        for name, score in scores.items()
        if (interval := score["against_baseline"]["interval"])
    }
    ahead = [label for label, (_, high) in intervals.items() if high < 0]
    behind = [label for label, (low, _) in intervals.items() if low > 0]
    return (
        "By the 95 % interval of their difference, paired by log:\n\n"
        f"- `kalman` beats `circuit_kalman` in: {'; '.join(ahead) or 'none'}.\n"
        f"- It loses in: {'; '.join(behind) or 'none'}."
    )


def _temperatures(metrics: dict[str, Any]) -> str:
    scores = metrics["models"]["kalman"]["scenarios"]
    temperatures = list(scores["clean"]["by_temperature"])
    rows = []
    for name in ("clean", "start_60", "start_30"):
        points = scores[name]["by_temperature"]
        cells = (f"{points[t]:.2f}" if t in points else "No log gets there" for t in temperatures)
        rows.append([metrics["labels"][name], *cells])
    return table(["`kalman`'s RMSE, points", *temperatures], rows)


def _convergence(metrics: dict[str, Any]) -> str:
    scores = metrics["models"]["kalman"]["scenarios"]
    found = [scores[name]["convergence"] for name in LATE_STARTS]
    medians = listed(
        "never" if one["median_s"] is None else f"{one['median_s']:.0f} s" for one in found
    )
    never = listed(f"{one['runs'] - one['converged']} of {one['runs']}" for one in found)
    return (
        "From 90, 60 and 30 %, the median times until it stays within "
        f"{metrics['settings']['converged_points']:g} points are {medians}. The runs that end "
        f"before it does are {never}."
    )


def _others(metrics: dict[str, Any]) -> str:
    models = metrics["models"]
    others = [name for name in models if name not in COMPARED]
    rows = (
        [
            estimator_title(metrics, name),
            f"{models[name]['constant_bytes']:,}",
            *(f"{models[name]['scenarios'][one]['rmse']['points']:.2f}" for one in WITH_GOALS),
            f"{_worst_jump_points(models[name]):.2f}",
        ]
        for name in sorted(others, key=lambda name: models[name]["validation_rmse_points"])
    )
    labels = (metrics["labels"][one] for one in WITH_GOALS)
    count = sum(edge["count"] for edge in models["kalman"]["jumps"].values())
    return (
        f"{table(['RMSE, points', 'Constants, B', *labels, 'Worst jump, points'], rows)}\n\n"
        f"The jumps are the worst of {count:,} starts and stops of a load. That of `kalman` is "
        f"{_worst_jump_points(models['kalman']):.2f} points, and that of `circuit_kalman` "
        f"{_worst_jump_points(models['circuit_kalman']):.2f}."
    )


def _worst_jump_points(score: dict[str, Any]) -> float:
    return max(edge["worst_points"] for edge in score["jumps"].values())


def _cost(metrics: dict[str, Any]) -> str:
    check, footprint = metrics["export"], metrics["export"]["footprint"]
    apart_points = max(one["largest_difference_points"] for one in check["replays"].values())
    return (
        f"{cost_table(metrics['targets']['costs'], ('step', 'step_pack'))}\n\n"
        f"`{metrics['exported']}` has {footprint['constant_bytes']:,} bytes of constants, and "
        f"{footprint['state_bytes']} bytes of state a cell. Its C and ONNX are within "
        f"{apart_points:.4f} points of Python in all {check['rows']:,} replayed rows."
    )

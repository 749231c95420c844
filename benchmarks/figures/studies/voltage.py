"""The LG HG2 benchmark's default run: every candidate, the exported C, its cost and tracking."""

from typing import Any

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs
from benchmarks.figures.wording import cost_table, lead_over_circuit, model_title

DATA_SETS = ("lg_hg2",)
ENTRIES = ("step", "step_pack")
HELD_OUT_CASES = ("pulses", "resting", "charging")


def tables(runs: Runs) -> dict[str, str]:
    training = runs.lg_hg2("training")
    metrics = training.emulated_metrics()
    bench = ("cellsmith", "bench", training.folder / "bundle", "--tracking", "--json")
    return {
        "voltage_accuracy": _accuracy(metrics),
        "voltage_exported_c": _exported_c(metrics),
        "voltage_cost": _cost(metrics["targets"]),
        "tracking_accuracy": _tracking_accuracy(metrics),
        "tracking_cost": _tracking_cost(runs.command("lg_bench_tracking", *bench).json_lines()),
    }


def _accuracy(metrics: dict[str, Any]) -> str:
    def row(name: str, score: dict[str, Any]) -> list[str]:
        test, held_out = score["test"], score["held_out_by_case"]
        probes = [*score["sanity"]["rested"].values(), *score["sanity"]["loaded"].values()]
        title = model_title(score)
        return [
            f"**{title}** (exported)" if name == metrics["exported"] else title,
            f"{score['weight_count']:,}",
            f"{score['constant_bytes']:,}",
            f"{score['validation_mae_mv']:.1f}",
            "{:.1f} ({:.1f} to {:.1f})".format(test["mae_mv"], *test["intervals"]["mae_mv"]),
            f"{test['p95_mv']:.1f}",
            ", ".join(f"{held_out[case]['mae_mv']:.1f}" for case in HELD_OUT_CASES),
            f"{max(probe['worst_mv'] for probe in probes):.0f}",
        ]

    header = [
        *("Model", "Weights", "Constants, B", "Validation MAE, mV"),
        *("Test MAE (95 % interval), mV", "p95, mV", "Held-out MAE: pulses, rests, charges, mV"),
        "Largest rise with more discharge, mV",
    ]
    ranked = sorted(metrics["models"].items(), key=lambda item: item[1]["validation_mae_mv"])
    return f"{table(header, (row(*item) for item in ranked))}\n\n{lead_over_circuit(metrics)}"


def _exported_c(metrics: dict[str, Any]) -> str:
    check, emulated = metrics["export"], metrics["targets"]["replays"]
    builds = {
        "Float": check["replays"]["C"],
        "Float, plain C99": check["replays"]["C, plain C99"],
        f"Float, on the raw samples with `dt_s` = {check['raw_rate']['dt_s']:g}": check["raw_rate"],
        **check["integer"],
    }
    rows = (
        [
            title,
            f"{replay['errors']['mae_mv']:.2f}",
            f"{replay['largest_difference_mv']:.3f}",
            f"{replay.get('constant_bytes', check['footprint']['constant_bytes']):,}",
        ]
        for title, replay in builds.items()
    )
    header = ["Build", "Test MAE, mV", "Largest difference from PyTorch, mV", "Constants, B"]
    floats = [replay for replay in emulated if replay["variant"] == "fast"]
    same = sum(replay["same_bits_as_host"] is True for replay in floats)
    return (
        f"{table(header, rows)}\n\nOver {floats[0]['rows']:,} test rows, the float C gives the "
        f"host's bits on {same} of the {len(floats)} emulated targets."
    )


def _cost(targets: dict[str, Any]) -> str:
    costs, device = targets["costs"], targets["device"]
    pack = next(c for c in costs if (c["target"], c["entry"]) == ("powerpc", "step_pack"))
    compilers = " and ".join(dict.fromkeys(f"`{one['compiler']}`" for one in targets["replays"]))
    return (
        f"{cost_table(costs, ENTRIES)}\n\nThe state is {pack['state_bytes']} bytes a cell. At "
        f"{device['clock_mhz']:g} MHz and an assumed {device['cycles_per_instruction']:g} cycles "
        f"an instruction, {device['cells']} cells a second take {pack['mean_load_percent']:.2f} % "
        f"of the PowerPC. They raise the peak load of a {device['task_hz']:g} Hz task by "
        f"{pack['peak_load_percent']:.1f} points in one slot, and by "
        f"{pack['spread_peak_load_percent']:.2f} if spread. The compilers are {compilers}."
    )


def _tracking_accuracy(metrics: dict[str, Any]) -> str:
    tracked = metrics["export"]["tracking"]["models"]
    horizons = list(tracked[metrics["exported"]]["ahead"])
    rows = (
        [
            model_title(metrics["models"][name]),
            *(
                f"{errors['mae_mv']:.2f} / {errors['p95_mv']:.1f}"
                for errors in (score["open_loop"], *score["ahead"].values())
            ),
        ]
        for name, score in tracked.items()
    )
    ahead = (f"{horizon.removesuffix('s')} s ahead" for horizon in horizons)
    return table(["MAE / p95, mV", "Open loop", *ahead], rows)


def _tracking_cost(costs: list[dict[str, Any]]) -> str:
    return (
        f"{cost_table(costs, ('track', 'track_pack'))}\n\nThe state and the tracker take "
        f"{costs[0]['state_bytes']} bytes a cell together."
    )

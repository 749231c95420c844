"""The pack estimator over a real cell's life, on a simulated pack, and on LFP cells."""

from collections.abc import Iterable
from typing import Any

from benchmarks.figures.pages import table
from benchmarks.figures.runs import Runs
from benchmarks.figures.wording import percent

DATA_SETS = ("nasa_rw", "plett_atl", "plett_a123")
TITLES = {
    "predict": "The bundle, by `predict`",
    "physical": "Physical circuit",
    "circuit": "Equivalent circuit",
    "counter": "Counter with resets",
}
Line = dict[str, Any]


def tables(runs: Runs) -> dict[str, str]:
    return tables_of(runs.command("bms", "python", "-m", "benchmarks.bms", runs.data).json_lines())


def tables_of(lines: list[Line]) -> dict[str, str]:
    def of(*trials: str) -> list[Line]:
        return [line for line in lines if line["trial"] in trials]

    life = ["Log", "Estimator", "Usable capacity: MAE (bias), %", "SOC RMSE by third, points"]
    life += ["In the band, %", "RMSE over the check-ups' capacity", "In the band, %"]
    pack = ["Fade that is lithium alone", "Estimator"]
    pack += ["SOC: worst cell's RMSE / p99 / largest, points", "In the band"]
    pack += ["Capacity: worst cell's MAE / largest, %", "Imbalance: first / last, %"]
    lfp = ["Cell", "Sensor errors", "Estimator", "SOC RMSE, points", "In the band (worst run)"]
    lfp.append("Both, over all scripts")
    return {
        "bms_life": table(life, map(_life_row, of("rw26"))),
        "bms_pack": table([*pack, "Least bled, %"], map(_pack_row, of("pack"))),
        "bms_lfp": table(lfp, map(_lfp_row, of("atl", "a123"))),
    }


def _life_row(line: Line) -> list[str]:
    row = [line["log"].capitalize(), TITLES[line["estimator"]]]
    row.append(f"{line['capacity_mae']:.1f} ({line['capacity_bias']:+.1f})")
    for reference in ("soc", "check_up_soc"):
        shares = line.get(f"{reference}_in_band", ())
        row += [_slashed(line[f"{reference}_rmse"], 2), _slashed((100 * x for x in shares), 0)]
    return row


def _pack_row(line: Line) -> list[str]:
    def figures(*names: str) -> str:
        return _slashed((line[name] for name in names if name in line), 1)

    return [
        *(percent(line["lithium_share"]), TITLES[line["estimator"]]),
        figures("soc_rmse", "soc_p99", "soc_largest"),
        percent(line["in_band"]) if "in_band" in line else "",
        figures("capacity_mae", "capacity_largest"),
        *(figures("first_imbalance", "last_imbalance"), figures("needless_bleed")),
    ]


def _lfp_row(line: Line) -> list[str]:
    return [
        *(line["trial"].upper(), line["sensors"], TITLES[line["estimator"]]),
        *(f"{line['soc_rmse']:.1f}", f"{percent(line['in_band'])} ({percent(line['least'])})"),
        f"{line['all_soc_rmse']:.1f}, {percent(line['all_in_band'])}",
    ]


def _slashed(values: Iterable[float], decimals: int) -> str:
    return " / ".join(f"{value:.{decimals}f}" for value in values)

"""What is kept of one vehicle's replay: a few figures, tables, plots and a page."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.spreadsheets import without_formulas
from cellsmith.packs.replay.plots import draw_plots
from cellsmith.packs.replay.running import PackReplay
from cellsmith.packs.replay.scores import MODES, cell_scores, label_modes, mode_scores
from cellsmith.packs.replay.settings import BadSensors
from cellsmith.scoring.pages import render_page

PAGE = "report.html"
NOTABLE_SHARE = 0.01
LOSSES = ("missing values", "broken lines")


@dataclass(frozen=True)
class VehicleReport:
    """Small enough to be sent back from a worker. A log that was refused has only its `error`."""

    name: str
    summary: Mapping[str, Any] = field(default_factory=dict)
    files: Mapping[str, bytes] = field(default_factory=dict)
    error: str | None = None

    def __str__(self) -> str:
        if self.error:
            return self.error
        found = self.summary
        return (
            f"{self.name}: MAE {found['mae_mv']:.1f} mV and p95 {found['p95_mv']:.1f} mV over "
            f"{found['cells']} cells. The worst is {found['worst_cell']}, with an MAE of "
            f"{found['worst_cell_mae_mv']:.1f} mV, and {found['most_apart_cell']} is most "
            "unlike the rest."
            + (
                f" That is with {found['bad_sensors']}; as logged the MAE is "
                f"{found['sound_mae_mv']:.1f} mV."
                if "bad_sensors" in found
                else ""
            )
        )


def report_replay(name: str, replay: PackReplay, sensors: BadSensors) -> VehicleReport:
    errors_mv, modes = replay.errors_mv(), label_modes(replay.log, replay.pack_capacity_ah)
    by_mode, cells = mode_scores(replay, errors_mv, modes), cell_scores(replay, errors_mv, modes)
    groups, worst = by_mode.set_index("rows"), cells.loc[cells["mae_mv"].idxmax()]
    figures = groups.loc["all"].drop("readings").to_dict()
    for group in (*MODES.values(), "in trained range"):
        chosen = groups.loc[group, ["mae_mv", "p95_mv"]]
        figures |= chosen.add_prefix(f"{group.replace(' ', '_')}_").to_dict()
    summary = {
        "cells": len(cells),
        "rows": len(errors_mv),
        **{key: None if np.isnan(value) else round(value, 3) for key, value in figures.items()},
        "in_trained_range_share": round(float(replay.in_range.mean()), 4),
        "worst_cell": worst["cell"],
        "worst_cell_mae_mv": round(float(worst["mae_mv"]), 3),
        "most_apart_cell": cells["cell"][cells["own_mae_mv"].idxmax()],
        "model": replay.model,
        **({"bad_sensors": str(sensors)} if sensors.inputs else {}),
        "warnings": _warnings(replay),
    }
    plots = draw_plots(replay, errors_mv, modes, cells)
    page = render_page(
        "cellsmith.packs.replay",
        "vehicle.html.j2",
        report=VehicleReport(name, summary),
        replay=replay,
        modes=by_mode.to_dict("records"),
        cells=cells.sort_values("mae_mv", ascending=False).to_dict("records"),
        plots=plots,
    )
    tables = {"modes.csv": as_csv(by_mode), "cells.csv": as_csv(cells)}
    return VehicleReport(name, summary, {PAGE: page.encode(), **tables, **plots})


def as_csv(table: pd.DataFrame) -> bytes:
    return without_formulas(table).round(4).to_csv(index=False).encode()


def _warnings(replay: PackReplay) -> list[str]:
    shares = {
        "of the rows lie outside the model's trained range": 1 - replay.in_range.mean(),
        "of the readings got no answer from the C, and are not scored": np.isnan(
            replay.predicted_v
        ).mean(),
        "of the voltages are missing or impossible, and are not scored": np.isnan(
            replay.log.possible_voltages_v()
        ).mean(),
    }
    return [
        *(f"{100 * share:.0f} % {what}" for what, share in shares.items() if share > NOTABLE_SHARE),
        *(f.detail for f in replay.log.findings if f.action != "repaired" or f.check in LOSSES),
    ]

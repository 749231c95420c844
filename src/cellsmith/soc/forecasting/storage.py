"""The SOC forecasters and their estimator as files, and their forecasts for a raw log."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith.bundle.inputs import range_warnings, read_rows
from cellsmith.common.errors import InputError, suggest
from cellsmith.common.locations import Location
from cellsmith.common.sealed import Index, Stored
from cellsmith.learning.tensors import load_nets, net_files
from cellsmith.logs.options import ReadOptions
from cellsmith.signals.basis import Basis
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.estimators.inputs import SocInputs
from cellsmith.soc.estimators.spec import EstimatorSpec
from cellsmith.soc.estimators.storage import weights_file, with_weights
from cellsmith.soc.forecasting.cases import (
    forecast_soc,
    held_track,
    records_of,
    runs_of,
    with_estimates,
)
from cellsmith.soc.forecasting.net import ForecastNet, NetSpec, name_of, untrained

ESTIMATOR_FILE = "estimator.safetensors"
STRAY_V = 0.3  # Beyond the OCV curve's ends, for most of a log, is another kind of cell.


class _Index(Index):
    file_name = "forecaster.json"
    remedy = "Give the folder forecast/forecaster, as `kedro run --pipeline forecast` writes it."

    estimator: EstimatorSpec
    nets: tuple[NetSpec, ...]
    sha256: dict[str, str]


@dataclass(frozen=True)
class Forecasters:
    estimator: Estimator
    nets: Mapping[str, ForecastNet] = field(default_factory=dict)  # The first is the default.

    def files(self) -> dict[str, bytes]:
        nets = {name_of(net.spec.family, net.spec.step_s): net for net in self.nets.values()}
        files = net_files(nets) | {ESTIMATOR_FILE: weights_file(self.estimator)}
        return _Index.pack(
            files, estimator=self.estimator.spec, nets=[n.spec for n in nets.values()]
        )


def open_forecasters(folder: Path) -> Forecasters:
    stored = Stored.open(_Index, folder)
    nets = {name_of(spec.family, spec.step_s): untrained(spec) for spec in stored.manifest.nets}
    estimator = stored.load(ESTIMATOR_FILE, partial(with_weights, stored.manifest.estimator))
    return Forecasters(estimator, load_nets(stored, nets))


def forecast_log(
    forecasters: Forecasters,
    path: Location,
    name: str | None = None,
    options: ReadOptions | None = None,
    temperature_c: float | None = None,
) -> tuple[pd.DataFrame, list[str]]:
    """Forecast the SOC at each step of a log, with warnings. No row depends on a later one."""
    net, basis = _named(forecasters, name), forecasters.estimator.spec
    # A forecaster reads the temperature if training had one, whether or not its estimator does.
    is_input = "temperature_c" in basis.ranges
    sensed = SocInputs.of(basis).model_copy(update={"reads_temperature": is_input})
    rows, warnings = read_rows(path, sensed, options, temperature_c)
    track = held_track(rows if is_input else rows.assign(temperature_c=np.nan), basis.period_s)
    _refuse_another_cell(track, basis, path)
    runs = runs_of(with_estimates({"log": track}, forecasters.estimator)["log"])
    every = (records_of(run, basis, net.spec.step_s) for run in runs)
    tables = [_forecast(net, records) for records in every if len(records)]
    if not tables:
        raise InputError(f"{path}: it is shorter than the forecaster's {net.spec.step_s:g} s step.")
    if len(runs) > 1:
        warnings.append(f"the estimate starts afresh after each of its {len(runs) - 1} gaps")
    return pd.concat(tables, ignore_index=True), warnings + range_warnings(track, sensed)


def _named(forecasters: Forecasters, name: str | None) -> ForecastNet:
    if not forecasters.nets:
        raise InputError("That folder has an estimator alone. Give forecast/forecaster beside it.")
    if name is not None and name not in forecasters.nets:
        raise InputError(f"There is no forecaster '{name}'. {suggest(name, forecasters.nets)}")
    return forecasters.nets[name or next(iter(forecasters.nets))]


def _refuse_another_cell(track: pd.DataFrame, basis: Basis, path: Location) -> None:
    if track.empty:
        raise InputError(
            f"{path}: it has no voltage. Name its column with --column voltage=HEADER."
        )
    empty_v, full_v = basis.ocv(np.array([0.0, 1.0]))
    if not empty_v - 2 * STRAY_V <= (usual_v := track["voltage_v"].median()) <= full_v + STRAY_V:
        raise InputError(
            f"{path}: its median voltage is {usual_v:.2f} V, and the trained cell rests at "
            f"{empty_v:.2f} to {full_v:.2f} V. Check that the log is of one such cell."
        )


def _forecast(net: ForecastNet, records: pd.DataFrame) -> pd.DataFrame:
    columns = [f"soc_in_{minutes}_min" for minutes in net.spec.horizons_min]
    ahead = forecast_soc(records, net.change(net.examples(records)))
    now = records[["time_s", "estimated_soc"]].rename(columns={"estimated_soc": "soc_in_0_min"})
    return now.assign(**dict(zip(columns, ahead.T, strict=True)))

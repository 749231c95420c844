"""A vehicle's samples as a CSV log, written a piece at a time."""

import io
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa
from pyarrow import csv

from cellsmith.dashboard.summaries import WIDTHS_S, Samples, Series
from cellsmith.dashboard.telemetry import RefusedError


def download(
    series: Series, from_s: float, to_s: float, thinned: bool
) -> tuple[str, Iterator[bytes]]:
    """The file's name and its content. `to_s` is not included."""
    if not (span := series.extent(from_s, to_s)):
        raise RefusedError(404, "empty", "No sample is stored in this range. Give a wider one.")
    has_means = span[0] <= series.mark_s("last_mean_s")
    if has_means and not thinned:
        raise _thinned_error(series)
    probes = int(series.summary(*span, WIDTHS_S[-1]).of("probes").most.max())

    def content() -> Iterator[bytes]:
        for index, piece in enumerate(series.samples(*span)):
            if not has_means and np.isfinite(piece.numbers["thinned_to_s"]).any():
                raise _thinned_error(series)  # Thinning overtook it. A broken download shows.
            text, table = io.BytesIO(), _table(piece, span[0], probes, has_means)
            csv.write_csv(table, text, csv.WriteOptions(include_header=not index))
            yield text.getvalue()

    vehicle, start = re.sub(r"[^\w-]", "_", series.vehicle), datetime.fromtimestamp(span[0], UTC)
    return f"{vehicle}_{start:%Y%m%dT%H%M%SZ}{'_thinned' * has_means}.csv", content()


def _thinned_error(series: Series) -> RefusedError:
    whole_s = math.floor(series.mark_s("last_mean_s")) + 1
    detail = (
        f"The samples before {datetime.fromtimestamp(whole_s, UTC):%Y-%m-%d %H:%M:%S} UTC were "
        "thinned to means, which a model would take for a smooth load. Start there, with "
        f"from_s={whole_s}, or add thinned=true to have the means too."
    )
    return RefusedError(409, "thinned", detail)


def _table(piece: Samples, start_s: float, probes: int, has_means: bool) -> pa.Table:
    """`logs.formats` knows these headers, and so the sign of a current that never varies."""
    figures = piece.pack_figures()
    probes_c = np.full((len(piece.rows), probes), np.nan, np.float32)
    probes_c[:, : piece.temperatures_c.shape[1]] = piece.temperatures_c
    columns = {
        "Time [s]": (figures["time_s"] - start_s).round(6),
        "Unix Time [s]": figures["time_s"],
        "Current [A]": figures["current_a"],
        "Pack Voltage [V]": figures["voltage_v"].round(4),
        "Mean Temperature [degC]": figures["temperature_c"].round(4),
        "Ambient Temperature [degC]": figures["ambient_c"],
        "Speed [km/h]": figures["speed_kmh"],
        "Plugged In": figures["plugged_in"],
        "SOC [%]": (100 * figures["soc"]).round(4),
        **({"Thinned": np.isfinite(figures["thinned_to_s"]).astype(int)} if has_means else {}),
        **{f"Cell {n} Voltage [V]": v for n, v in enumerate(piece.voltages_v.T, 1)},
        **{f"Probe {n} Temperature [degC]": c for n, c in enumerate(probes_c.T, 1)},
    }
    return pa.table({name: pa.array(one, from_pandas=True) for name, one in columns.items()})

"""A raw log as the rows that a model is given, and what is refused or flagged in them."""

import pandas as pd

from cellsmith.cell.spec import InputSpec
from cellsmith.common.errors import InputError
from cellsmith.logs.log import Log, UnreadableError, reading_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import Source, read_file, read_log
from cellsmith.logs.temperature import with_temperature
from cellsmith.signals.resampling import resample


def read_rows(
    path: Source,
    spec: InputSpec,
    options: ReadOptions | None,
    temperature_c: float | None,
    needs_voltage: bool = True,
) -> tuple[pd.DataFrame, list[str]]:
    """Read a log and resample it to the model's period. Its warnings come second.

    The rows gain `log_time_s`, which is their time as the file counts it.
    """
    options = options or ReadOptions()
    if options.rated_capacity_ah is None:
        options = options.model_copy(update={"rated_capacity_ah": spec.capacity_ah})
    log = _read(path, options, needs_voltage)
    samples, warnings = with_temperature(log, path, "temperature_c" in spec.inputs, temperature_c)
    rows = resample(str(path), samples, spec.period_s)
    return rows.assign(log_time_s=_log_time_s(rows, log)), warnings


def _log_time_s(rows: pd.DataFrame, log: Log) -> pd.Series:
    """Each run of a file has a time of its own."""
    time_s = rows["time_s"] + log.first_time_s
    for run in log.runs[1:]:
        later_s = rows["time_s"][rows["segment"] >= log.samples["segment"].iloc[run.first_row]]
        time_s.update(later_s - later_s.iloc[0] + run.first_time_s)
    return time_s


def _read(path: Source, options: ReadOptions, needs_voltage: bool) -> Log:
    """Read the voltage wherever there is one, needed or not, since it checks the current's sign."""
    try:
        return read_log(path, options=options)
    except UnreadableError:
        if needs_voltage or "voltage" in options.columns or _has_voltage(path, options):
            raise
    return read_log(path, use_voltage=False, options=options)


def _has_voltage(path: Source, options: ReadOptions) -> bool:
    try:
        with reading_of(path):
            return bool((read_file(path, options).samples["voltage_v"] > 0).any())
    except UnreadableError:
        return False


def as_logged(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The columns that set a prediction beside its log. Each is NaN where the log has no value."""
    return {
        "measured_voltage_v": rows["voltage_v"].where(rows["measured"]),
        "log_time_s": rows["log_time_s"],
        "clock_s": rows["clock_s"],
    }


def with_possible_soc(rows: pd.DataFrame, spec: InputSpec) -> pd.DataFrame:
    """Clamp a counted SOC that has run away. The model clamps it to its trained range anyway."""
    return rows.assign(soc=rows["soc"].clip(*spec.possible_range("soc")))


def refuse_impossible(rows: pd.DataFrame, spec: InputSpec, where: str, signals: list[str]) -> None:
    """Refuse rows in which one of `signals` is missing, or is beyond what such a cell can have."""
    for signal in signals:
        if signal not in rows or rows[signal].isna().all():
            raise InputError(
                f"{where}: the model needs {signal}, which is missing. Add its column."
            )
        low, high = spec.possible_range(signal)
        if len(bad := rows[signal][~rows[signal].between(low, high)]):
            raise InputError(
                f"{where}: {signal} reaches {bad.iloc[0]:g}, and this model's cell can only have "
                f"{low:.3g} to {high:.3g}. Check the unit, and that the log is of one such cell."
            )


def range_warnings(rows: pd.DataFrame, spec: InputSpec) -> list[str]:
    warnings = [
        f"{signal} is outside the trained range ({'{:g} to {:g}'.format(*spec.ranges[signal])}) "
        f"in {count:,} of {len(rows):,} rows"
        for signal, count in spec.outside_trained_range(rows).sum().items()
        if count
    ]
    within = rows[~spec.outside_trained_range(rows).any(axis="columns")]
    if len(off := within[spec.off_the_map(within)]):
        first = off.iloc[0]
        warnings.append(
            f"the fitted logs do not cover the temperature and SOC together in {len(off):,} of "
            f"{len(rows):,} rows, first at {first['temperature_c']:.0f} °C and SOC "
            f"{first['soc']:.2f}; the bundle's report says what to test"
        )
    return warnings

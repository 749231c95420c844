"""One pack through one model's C."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cellsmith.bundle.engines import compiler_of_engine
from cellsmith.bundle.sources import c_folder, c_on_disk
from cellsmith.bundle.storage import open_bundle
from cellsmith.cell.pack_host import PackInputs, PackProgram, pack_program
from cellsmith.cell.spec import InputSpec, ModelSpec
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, BoolArray, FloatArray, row_medians
from cellsmith.common.errors import InputError
from cellsmith.packs.log import PackLog
from cellsmith.packs.replay.inputs import (
    counted_ah,
    logged_inputs,
    median_cell,
    runs_of,
    soc_offsets,
    with_bad_sensors,
)
from cellsmith.packs.replay.settings import ReplaySettings

FITTED_NAME = "cell"
BALANCE_S = 60.0  # With a bundle, this much of the log shows how the cells' SOCs differ.
MOST_BALANCE_ROWS = 3000
TRIAL_SOCS = 60


@dataclass(frozen=True, eq=False)
class PackReplay:
    """A replay's scored rows, which leave out any that the model or its SOC was fitted to."""

    log: PackLog
    spec: ModelSpec
    model: str  # In words.
    soc_source: str
    pack_capacity_ah: float
    soc_offsets: FloatArray
    predicted_v: FloatArray
    in_range: BoolArray  # The rows in which the median cell's logged inputs are in trained range.
    sound_v: FloatArray | None  # With bad sensors, what is predicted without them.

    def errors_mv(self, predicted_v: FloatArray | None = None) -> FloatArray:
        """Model less measurement, `[time, cell]`. NaN where either is missing."""
        predicted_v = self.predicted_v if predicted_v is None else predicted_v
        errors_v = predicted_v - self.log.possible_voltages_v()
        return (MILLIVOLTS_PER_VOLT * errors_v).astype(np.float32)


@dataclass(frozen=True)
class _Model:
    spec: ModelSpec
    c_folder: Path
    name: str
    words: str
    seen_rows: int

    def program(self, cells: int) -> AbstractContextManager[PackProgram]:
        return pack_program(
            compiler_of_engine(), self.c_folder, self.name, cells, self.spec.period_s
        )


def replay_pack(log: PackLog, settings: ReplaySettings) -> PackReplay:
    if settings.soc == "logged" and log.soc is None:
        raise InputError("it has no SOC column. Leave out --soc logged, and the SOC is counted.")
    if not log.probe_names and settings.temperature_c is not None:
        log = replace(log, temperatures_c=np.full((len(log.time_s), 1), settings.temperature_c))
    is_logged = settings.soc == "logged" or (
        settings.soc is None and settings.bundle is None and log.soc is not None
    )
    inputs, voltages_v = logged_inputs(log, settings.parallel), log.possible_voltages_v()
    scored = np.ones(len(log.time_s), bool)
    with _model(log, settings, is_logged) as model:
        spec, sensors = model.spec, settings.sensors
        refuse_unfit(spec, inputs, settings)
        if not is_logged:
            inputs, scored = _with_counted_soc(model, inputs, row_medians(voltages_v))
        seen = slice(0, model.seen_rows, model.seen_rows // MOST_BALANCE_ROWS + 1)
        offsets = soc_offsets(voltages_v[seen], inputs.soc[seen, 0], spec.ocv)
        in_range = ~spec.outside_trained_range(median_cell(inputs)).any(axis="columns").to_numpy()
        inputs = replace(inputs, soc=inputs.soc + offsets)
        scored[: model.seen_rows] = False
        if scored.sum() < 2:
            raise InputError("it ends before anything can be scored. Give a longer log.")
        with model.program(len(log.cell_names)) as program:
            predicted_v, sound_v = program(inputs)[scored], None
            if sensors.inputs:
                wrong = with_bad_sensors(
                    inputs, sensors, log.cell_names, settings.parallel, spec.capacity_ah
                )
                predicted_v, sound_v = program(wrong)[scored], predicted_v
    if np.isnan(predicted_v - voltages_v[scored]).all():
        raise InputError(
            "no reading can be scored: the C refuses the inputs as impossible, or the voltages "
            f"are missing. Check {sensors if sensors.inputs else '--parallel and the columns'}."
        )
    return PackReplay(
        log=log.rows(scored),
        spec=spec,
        model=model.words,
        soc_source="logged" if is_logged else "counted",
        pack_capacity_ah=spec.capacity_ah * settings.parallel,
        soc_offsets=offsets,
        predicted_v=predicted_v,
        in_range=in_range[scored],
        sound_v=sound_v,
    )


@contextmanager
def _model(log: PackLog, settings: ReplaySettings, is_logged: bool) -> Iterator[_Model]:
    if settings.bundle is not None:
        bundle = open_bundle(Path(str(settings.bundle)))
        manifest = bundle.manifest
        words = f"'{manifest.candidate}' of the bundle {bundle.folder.name}"
        seen_rows = int(np.searchsorted(log.time_s, log.time_s[0] + BALANCE_S))
        yield _Model(manifest.model, c_folder(bundle), manifest.name, words, seen_rows)
        return
    # Only a fit needs PyTorch.
    from cellsmith.bundle.manifest import C_FOLDER
    from cellsmith.packs.replay.early_fit import fit_early_stretch
    from cellsmith.voltage.generator import generate_c

    seen_rows = max(int(settings.fit_share * len(log.time_s)), 1)
    model = fit_early_stretch(log.rows(slice(seen_rows)), settings.capacity_ah, is_logged)
    texts = generate_c(model, FITTED_NAME)
    words = f"a circuit fitted to the first {seen_rows:,} rows"
    if until := log.clock(log.time_s[seen_rows - 1]):
        words += f", up to {until:%Y-%m-%d %H:%M}"
    with c_on_disk({f"{C_FOLDER}/{path}": text.encode() for path, text in texts.items()}) as folder:
        yield _Model(model.spec, folder, FITTED_NAME, words, seen_rows)


def refuse_unfit(spec: InputSpec, inputs: PackInputs, settings: ReplaySettings) -> None:
    if "temperature_c" in spec.inputs and np.isnan(inputs.temperature_c).all():
        raise InputError("the model reads a temperature, and it has none. Give --temperature-c.")
    if unread := settings.sensors.inputs.difference(spec.inputs):
        raise InputError(f"the model does not read {unread.pop()}, so leave that input as it is.")
    load_a = np.percentile(np.abs(inputs.current_a), 95)
    trained_a = max(map(abs, spec.ranges["current_a"]))
    if settings.bundle is not None and load_a > 2 * trained_a:
        raise InputError(
            f"each cell would carry {load_a:.0f} A, and the model was trained on up to "
            f"{trained_a:.3g} A. Give --parallel: the pack's capacity over {spec.capacity_ah:g} Ah."
        )


def _with_counted_soc(
    model: _Model, inputs: PackInputs, voltage_v: FloatArray
) -> tuple[PackInputs, BoolArray]:
    """Count each run's SOC from where the model meets its first voltage, and mark later rows."""
    runs, rows = runs_of(inputs), np.arange(len(voltage_v))
    temperature_c = row_medians(inputs.temperature_c)
    known = np.isfinite(voltage_v)
    known &= np.isfinite(temperature_c) | ("temperature_c" not in model.spec.inputs)
    anchored, first = np.unique(runs[known], return_index=True)
    anchors = rows[known][first]
    trials = np.linspace(*model.spec.ranges["soc"], TRIAL_SOCS)
    with model.program(TRIAL_SOCS) as program:
        trial_v = program(
            PackInputs(
                inputs.time_s[anchors],
                np.ones(len(anchors), bool),
                inputs.current_a[anchors],
                temperature_c[anchors, None],
                trials[None, :],
            )
        )
    counted = counted_ah(inputs, inputs.current_a) / model.spec.capacity_ah
    start_soc, anchor_row = np.full((2, runs[-1] + 1), np.nan)
    for run, row, curve_v in zip(anchored, anchors, trial_v, strict=True):
        soc = np.interp(voltage_v[row], np.maximum.accumulate(curve_v), trials)
        start_soc[run], anchor_row[run] = soc - counted[row], row
    return replace(inputs, soc=(start_soc[runs] + counted)[:, None]), rows > anchor_row[runs]

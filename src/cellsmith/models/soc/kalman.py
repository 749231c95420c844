"""A Kalman filter that joins charge counting to a voltage model.

    SOC rises by (1 + count) · (current − offset) · dt / capacity
    voltage = model(SOC, loads) + bias + resistance · drop + polarisation · slow drop
    load k  = filter k − (1 − fade k) · offset + fade k · (history + recent share k · recent)

The model's filters run on the current as it is read. `fade k` is the part of filter k that still
dates from before the start, so `history` and `recent` say how the unseen load differed from the
one that was assumed. The drop is the sum of each load times its resistance, and the slow drop
leaves out the current itself. `bias`, `resistance` and `polarisation` take up the model's errors,
which last for minutes and would otherwise be read as SOC.

The C (`templates/soc/kinds/kalman.c.j2`) and the ONNX (`onnx_kalman.py`) are tested against this.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.progress import progress
from cellsmith.models.constants import BYTES_PER_NUMBER
from cellsmith.models.soc.constants import (
    BEND_V,
    HINT_SPREAD,
    LARGEST_ERROR_V,
    LARGEST_SURPRISE,
    fading_errors,
    filter_constants,
)
from cellsmith.models.soc.estimator import Estimate, Estimator
from cellsmith.models.soc.linearised import linearised
from cellsmith.models.soc.spec import EstimatorSpec, FilterSettings
from cellsmith.models.voltage import VoltageModel
from cellsmith.signals.features import feature_table

STATES = (
    "soc",
    "offset_a",
    "count",
    "bias_v",
    "resistance",
    "polarisation",
    "history_a",
    "recent_a",
)
SOC, OFFSET, COUNT, BIAS, RESISTANCE, POLARISATION, HISTORY, RECENT = range(len(STATES))
BISECTIONS = 12  # Of the trained range of SOC, at the start.
# Room for the filter's own constants in the C, beside those of its voltage model.
FILTER_BYTES = BYTES_PER_NUMBER * 48


class KalmanFilter:
    """Many runs side by side. A setting may also be an array, with a value for each run."""

    def __init__(self, model: VoltageModel, settings: FilterSettings, runs: int) -> None:
        self.model, self.settings = linearised(model), settings
        self.capacity_ah, self.soc_range = model.spec.capacity_ah, model.spec.ranges["soc"]
        seconds = [self.model.features[load].time_constant_s or 0.0 for load in self.model.loads]
        self.time_constants_s = np.array(seconds)[:, None]
        self.recent_shares = settings.recent_s / (settings.recent_s + self.time_constants_s)
        self.estimates = np.zeros((len(STATES), runs))
        self.covariance = np.zeros((len(STATES), len(STATES), runs))
        self.variances = self.covariance.reshape(-1, runs)[:: len(STATES) + 1]  # A view.
        self.fades = np.repeat(self.time_constants_s > 0, runs, axis=1).astype(float)
        self.start_loads_a = np.zeros_like(self.fades)  # What the model's filters start from.
        self.spreads, self.rates_per_s = np.zeros((2, len(STATES), runs))
        errors = fading_errors(settings, self.capacity_ah)
        for state, (spread, memory_s) in enumerate(errors, start=OFFSET):
            self.spreads[state], self.rates_per_s[state] = spread, 1 / memory_s

    def start(
        self,
        features: FloatArray,
        voltage_v: FloatArray,
        current_a: FloatArray,
        hint: float | None = None,
    ) -> None:
        """Find the SOC at which the model gives the first voltage. `features` are at rest."""
        settings, model, features = self.settings, self.model, features.copy()
        loaded = current_a**2 / (current_a**2 + (settings.loaded_c_rate * self.capacity_ah) ** 2)
        held = settings.held_s / (settings.held_s + self.time_constants_s)
        typical_a = loaded * settings.typical_c_rate * self.capacity_ah
        soc, stride = np.full(len(current_a), np.mean(self.soc_range)), np.ptp(self.soc_range) / 4
        if hint is not None:
            soc, stride = np.full_like(soc, hint), 0 * stride
        for _ in range(BISECTIONS):
            driven = np.clip((1 - soc) / settings.full_depth, 0, 1)
            self.start_loads_a = held * current_a + (1 - held) * driven * typical_a
            features[model.loads], features[model.soc] = self.start_loads_a, soc
            error_v = voltage_v - model(features, np.asarray(settings.slope_reach)).voltage_v
            soc, stride = soc + stride * np.sign(np.nan_to_num(error_v)), stride / 2
        doubt_ah = driven * (loaded + (1 - loaded) * settings.rested_share) * self.capacity_ah
        self.estimates[SOC] = soc
        self.variances[:] = self.spreads**2
        self.variances[SOC] = (settings.soc_spread if hint is None else HINT_SPREAD) ** 2
        self.variances[HISTORY] = (doubt_ah * settings.history_spread_c_rate) ** 2
        self.variances[RECENT] = (doubt_ah * settings.recent_spread_c_rate) ** 2

    def predict(self, current_a: FloatArray, dt_s: float) -> None:
        estimates, covariance = self.estimates, self.covariance
        soc_per_a = dt_s / (SECONDS_PER_HOUR * self.capacity_ah)
        per_count = soc_per_a * (current_a - estimates[OFFSET])
        per_offset = -soc_per_a * (1 + estimates[COUNT])
        estimates[SOC] += per_count * (1 + estimates[COUNT])
        covariance[SOC] += per_offset * covariance[OFFSET] + per_count * covariance[COUNT]
        covariance[:, SOC] += per_offset * covariance[:, OFFSET] + per_count * covariance[:, COUNT]
        self.variances[SOC] += self.settings.soc_drift_per_root_h**2 * (dt_s / SECONDS_PER_HOUR)
        elapsed = dt_s * self.rates_per_s
        kept = 1 / (1 + elapsed)
        estimates *= kept
        covariance *= kept
        covariance *= kept[:, None]
        # This is 1 − kept², in a form that float32 does not round to zero.
        self.variances += self.spreads**2 * (elapsed * kept * (1 + kept))
        self.fades *= np.exp(-dt_s / np.maximum(self.time_constants_s, 1e-9))
        self.fades *= self.fades > 1e-9

    def correct(self, features: FloatArray, voltage_v: FloatArray, dt_s: float) -> None:
        """`features` are the model's, from filters that started empty. They are overwritten."""
        settings, model, estimates, fades = self.settings, self.model, self.estimates, self.fades
        unseen_a = self.start_loads_a + estimates[HISTORY] + self.recent_shares * estimates[RECENT]
        loads_a = features[model.loads] - (1 - fades) * estimates[OFFSET] + fades * unseen_a
        features[model.loads], features[model.soc] = loads_a, self._held(estimates[SOC])
        reach = np.asarray(settings.slope_reach)
        model_v, ocv_slope_v, ohms = model(features, reach)
        # Under load in the cold the model is far steeper than the OCV, so it is tried again.
        probe = np.where(features[model.soc] + reach <= self.soc_range[1], reach, -reach)
        features[model.soc] += probe
        slope_v = np.maximum((model(features, reach).voltage_v - model_v) / probe, ocv_slope_v)
        drops_v, faded_ohms = ohms * loads_a, ohms * fades

        effects = np.empty_like(estimates)  # On the voltage, of one unit of each state.
        effects[SOC], effects[COUNT], effects[BIAS] = slope_v, 0.0, 1.0
        effects[RESISTANCE] = drops_v.sum(axis=0)
        effects[POLARISATION] = (drops_v * (self.time_constants_s > 0)).sum(axis=0)
        effects[HISTORY] = faded_ohms.sum(axis=0)
        effects[RECENT] = (faded_ohms * self.recent_shares).sum(axis=0)
        effects[OFFSET] = effects[HISTORY] - ohms.sum(axis=0)
        errors = slice(BIAS, POLARISATION + 1)
        surprise_v = voltage_v - model_v - (effects[errors] * estimates[errors]).sum(axis=0)
        believed = abs(voltage_v - model_v) <= LARGEST_ERROR_V

        start_noise_v = settings.start_noise_share * self.capacity_ah * effects[RECENT]
        noise = settings.noise_v**2 + (settings.noise_share * effects[RESISTANCE]) ** 2
        link = np.einsum("ijr,jr->ir", self.covariance, effects)
        variance = (link * effects).sum(axis=0) + (noise + start_noise_v**2) / dt_s
        variance += (BEND_V * self.variances[SOC]) ** 2
        largest_v = LARGEST_SURPRISE * np.sqrt(variance)
        surprise_v = np.minimum(
            np.maximum(np.where(believed, surprise_v, 0), -largest_v), largest_v
        )
        gains = link * (believed / variance)
        estimates += gains * surprise_v
        self.covariance -= gains * link[:, None]
        estimates[SOC] = self._held(estimates[SOC])

    def _held(self, soc: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(soc, self.soc_range[0]), self.soc_range[1])


@dataclass(frozen=True)
class Readings:
    """What the filter is shown of some runs. Time comes first, and the run last."""

    features: FloatArray  # `[time, feature, run]`
    voltage_v: FloatArray
    current_a: FloatArray

    @classmethod
    def of(
        cls,
        model: VoltageModel,
        voltage_v: FloatArray,
        current_a: FloatArray,
        temperature_c: FloatArray,
    ) -> "Readings":
        spec, count = model.spec, len(model.net.features)
        features = np.empty((voltage_v.shape[1], count, len(voltage_v)), np.float32)
        for run, (amperes, degrees) in enumerate(zip(current_a, temperature_c, strict=True)):
            rows = pd.DataFrame(
                {"current_a": amperes, "temperature_c": degrees, "soc": 0, "segment": 0}
            )
            features[..., run] = feature_table(rows, model.net.features, spec.ranges, spec.period_s)
        return cls(features, voltage_v.T.astype(np.float32), current_a.T.astype(np.float32))

    def started(
        self, model: VoltageModel, settings: FilterSettings, hint: float | None = None
    ) -> KalmanFilter:
        kalman = KalmanFilter(model, settings, self.voltage_v.shape[1])
        rested = self.features[0] * [[not f.hysteresis_ah] for f in model.net.features]
        kalman.start(rested.astype(float), self.voltage_v[0], self.current_a[0].astype(float), hint)
        return kalman


class KalmanEstimator(Estimator):
    takes_hint = True
    outputs = ("soc", "soc_std", "current_offset_a")

    def __init__(self, model: VoltageModel, settings: FilterSettings) -> None:
        basis = model.spec.basis_fields()
        super().__init__(
            EstimatorSpec(**basis, kind="kalman", voltage_model=model.spec, filter=settings)
        )
        self.model, self.settings = model, settings

    @property
    def why_no_c(self) -> str | None:
        features = self.model.net.features
        if odd := [f.name for f in features if f.signal == "soc" and f.name != "soc"]:
            return f"its voltage model reads {odd[0]}, which the filter's C cannot give it"
        if not any(feature.is_load and feature.has_memory for feature in features):
            return "its voltage model has no filter of the current"
        return None

    def constants(self) -> dict[str, FloatArray]:
        return super().constants() | filter_constants(self.model, self.settings)

    def layers(self) -> dict[str, FloatArray]:
        return self.model.net.layers()

    @property
    def weight_count(self) -> int:
        return self.model.weight_count + len(FilterSettings.model_fields)

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        """Readings that have not changed since the first are stale, and are passed over."""
        # Only what the model sees of the temperature can be news.
        seen = "temperature_c" in self.model.spec.inputs
        temperature_c = np.nan_to_num(temperature_c).clip(
            *(self.spec.ranges["temperature_c"] if seen else (0, 0))
        )
        signals = np.array([voltage_v, current_a, temperature_c], np.float32)
        stale = (np.isnan(signals[..., :1]) & np.isnan(signals)) | (signals == signals[..., :1])
        repeats = np.logical_and.accumulate(stale.all(axis=0), axis=1).sum(axis=1)[:, None] - 1
        rows = np.arange(signals.shape[2])
        fresh = np.minimum(rows + repeats, rows[-1])[:, : len(rows) - repeats.min()]
        readings = Readings.of(self.model, *np.take_along_axis(signals, fresh[None], axis=2))

        kalman, dt_s = readings.started(self.model, self.settings, self.hint), self.spec.period_s
        results = np.empty((3, *readings.voltage_v.shape))
        for row, features in enumerate(progress(readings.features, "Filtering", unit="row")):
            kalman.predict(readings.current_a[row], dt_s)
            kalman.correct(features.astype(float), readings.voltage_v[row], dt_s)
            results[:2, row], results[2, row] = kalman.estimates[:2], kalman.variances[SOC]
        at = np.maximum(rows - repeats, 0)[None]
        soc, offset_a, variance = np.take_along_axis(results.transpose(0, 2, 1), at, axis=2)
        std = np.sqrt(self.settings.std_factor**2 * variance + self.settings.std_floor**2)
        return Estimate(soc.clip(0, 1), std, offset_a)

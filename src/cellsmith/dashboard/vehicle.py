"""A vehicle's models, and what follows from them at any temperature, distance and SOC."""

import copy
import hashlib
from pathlib import Path

import numpy as np

from cellsmith.bundle.manifest import ONNX
from cellsmith.bundle.onnx_engine import OnnxStep
from cellsmith.bundle.storage import Bundle, open_any_bundle, open_bundle
from cellsmith.cell.health import POSSIBLE_SHARES
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import InputError
from cellsmith.dashboard.countdown import ChargeTimes, charge_times
from cellsmith.dashboard.pack_step import PackStep
from cellsmith.dashboard.settings import VehicleSettings
from cellsmith.dashboard.taper import TYPICAL, Taper, fit_taper, full_charges
from cellsmith.health.capacity_table import CapacityTable
from cellsmith.logs.folder import read_folder
from cellsmith.logs.ingestion import IngestionSettings
from cellsmith.power.along_log import sop_estimator_of
from cellsmith.power.limits import SopEstimator
from cellsmith.trips.range import MILD_C, WH_PER_KWH, RangeModel
from cellsmith.trips.trip import WATTS_PER_KW

RATED_C = 25.0
# An SOC bundle states no limits. These voltages serve if its cell is full near the second.
USUAL_V, USUAL_WITHIN_V = (2.8, 4.2), 0.1
USUAL_C_RATES = (3.0, 1.0)  # Of a discharge, and of a charge.
SOC_GRID = np.linspace(0, 1, 101)
# For a vehicle with no health bundle. `status.assumptions` says it in words.
ASSUMED_AGEING = CapacityTable(
    cycles=(0.0, 2000.0),
    temperatures_c=(-25.0, RATED_C),
    capacities_ah=((0.8, 0.48), (1.0, 0.6)),
    measured_to_cycles=(0.0, 0.0),
    cycle_ah=1.0,
)


def _ageing_table(bundle: Path) -> CapacityTable:
    from cellsmith.health.storage import open_health_bundle  # It is slow to import.

    return open_health_bundle(bundle).capacity_table


def _own_limits(bundle: Bundle) -> tuple[float, ...]:
    """The lowest and highest voltage, and the highest C-rates of a discharge and a charge."""
    manifest, spec = bundle.manifest, bundle.manifest.spec
    if manifest.target == "bms":
        config = manifest.model.config
        c_rates = (one / spec.capacity_ah for one in (config.max_discharge_a, config.max_charge_a))
        return config.min_v, config.max_v, *c_rates
    curve_v = spec.ocv.voltage_v
    full_v = manifest.charge_limit_v or max(curve_v)
    if abs(full_v - USUAL_V[1]) <= USUAL_WITHIN_V:
        return *USUAL_V, *USUAL_C_RATES
    return round(min(curve_v), 2), round(full_v, 2), *USUAL_C_RATES


class Vehicle:
    """A vehicle's settings and models. It holds nothing that changes."""

    def __init__(self, settings: VehicleSettings) -> None:
        self.settings = settings
        bundle = open_any_bundle(settings.soc_bundle)
        if bundle.manifest.target not in ("bms", "soc"):
            raise InputError(
                f"{bundle.folder}: this bundle does not estimate SOC. Train one with --target bms, "
                "or --target soc."
            )
        self.simulated, self.spec = bundle.manifest.simulated_data, bundle.manifest.spec
        self.cell_ah = settings.capacity_ah or self.spec.capacity_ah
        self.pack_ah = self.cell_ah * settings.parallel
        min_v, max_v, discharge_c_rate, self._own_charge_c_rate = _own_limits(bundle)
        self.min_v, self.max_v = settings.min_v or min_v, settings.max_v or max_v
        self.most_discharge_c_rate = settings.max_discharge_c_rate or discharge_c_rate
        if self.min_v >= self.max_v:
            raise InputError(
                f"min_v is {self.min_v:g} and max_v is {self.max_v:g}, with one of them from "
                f"{bundle.folder}. Give both."
            )
        self.pack_step: PackStep | None = None
        self.sop: SopEstimator | None = None
        # A stored state of the cells means nothing to other models.
        is_bms = bundle.manifest.target == "bms"
        self.fingerprint = self._open_bms(bundle) if is_bms else self._open_soc(bundle)
        self._measured_over_table = 1.0
        health, ranges = settings.health_bundle, settings.range_model
        self.ageing = _ageing_table(health) if health else ASSUMED_AGEING
        self.range_model = RangeModel.load(ranges) if ranges else None
        self.taper = settings.taper or self._fitted_taper()
        self.new_kwh = self.energy_kwh(1.0, 1.0)

    def _open_bms(self, bundle: Bundle) -> str:
        """A table of charge rates is applied to the step's limits, and so caps it at its top."""
        one_c_a, given = self.spec.capacity_ah, self.settings.max_charge_c_rate
        charge_c_rate = max(given.values()) if isinstance(given, dict) else given
        self.pack_step = PackStep(
            bundle,
            self.settings.series,
            parallel=self.pack_ah / one_c_a,
            min_v=self.min_v,
            max_v=self.max_v,
            max_discharge_a=self.most_discharge_c_rate * one_c_a,
            max_charge_a=(charge_c_rate or self._own_charge_c_rate) * one_c_a,
        )
        return self.pack_step.fingerprint

    def _open_soc(self, bundle: Bundle) -> str:
        self.estimator = OnnxStep(bundle.read(ONNX), self.spec)
        hashes = [bundle.manifest.files[ONNX]]
        if self.settings.voltage_bundle:
            voltage = open_bundle(self.settings.voltage_bundle)
            self.sop = sop_estimator_of(voltage)
            hashes.append(voltage.manifest.files[ONNX])
            if self.sop.spec.period_s != self.spec.period_s:
                raise InputError(
                    f"{voltage.folder}: its period differs from the SOC bundle's. Train both with "
                    "one resampling.period_s."
                )
        return hashlib.sha256(repr((hashes, self.settings.series)).encode()).hexdigest()

    def with_health(self, health: float, odometer_km: float) -> "Vehicle":
        """This vehicle, with its ageing table scaled to pass through a measured health."""
        other = copy.copy(self)
        other._measured_over_table *= health / self.capacity_share(odometer_km)
        return other

    def with_settings(self, settings: VehicleSettings) -> "Vehicle":
        """A vehicle of the same design: only its name, odometer and replay may differ."""
        other = copy.copy(self)
        other.settings = settings
        return other

    def _fitted_taper(self) -> Taper:
        if not (folder := self.settings.charge_logs):
            return TYPICAL
        cell = self.cell_ah, self.max_v
        logs = read_folder(folder, IngestionSettings()).logs
        try:
            return fit_taper([c for log in logs.values() for c in full_charges(log, *cell)], *cell)
        except InputError as error:
            raise InputError(f"{folder}: {error}") from error

    def cycles(self, odometer_km: float) -> float:
        """The equivalent full cycles that this distance takes."""
        return odometer_km * self.settings.consumption_wh_km / (WH_PER_KWH * self.new_kwh)

    def capacity_share(self, odometer_km: float, temperature_c: float = RATED_C) -> float:
        """The capacity, as a share of a new cell's at 25 °C."""
        now_ah = self.ageing.capacity_ah(self.cycles(odometer_km), temperature_c)
        low, high = POSSIBLE_SHARES["capacity"]
        share = self._measured_over_table * now_ah / self.ageing.capacity_ah(0, RATED_C)
        return min(max(share, low), high)

    def energy_kwh(self, soc: float, share: float) -> float:
        """The energy from this SOC to empty, along the OCV curve."""
        soc = min(max(soc, 0.0), 1.0)
        mean_v = np.trapezoid(self.spec.ocv(soc * SOC_GRID), SOC_GRID)
        return float(soc * share * self.pack_ah * self.settings.series * mean_v / WH_PER_KWH)

    def consumption_wh_km(self, ambient_c: float) -> float:
        """The consumption that is expected before any driving is seen."""
        cold_c = max(MILD_C - ambient_c, 0.0)
        return self.settings.consumption_wh_km * (1 + self.settings.cold_extra_per_c * cold_c)

    def most_charge_c_rate(self, temperatures_c: FloatArray | float) -> float:
        """The least that is allowed at any of these temperatures."""
        if not isinstance(most := self.settings.max_charge_c_rate, dict):
            return most or self._own_charge_c_rate
        known_c, c_rates = np.transpose(sorted(most.items()))
        return float(np.min(np.interp(temperatures_c, known_c, c_rates)))

    def charger_c_rate(self, soc: FloatArray) -> FloatArray:
        """The C-rate at the charger's full power, over the new capacity."""
        pack_v = self.settings.series * self.spec.ocv(soc)
        return WATTS_PER_KW * self.settings.charger_kw / (pack_v * self.pack_ah)

    def charge_times(self, soc: float, odometer_km: float, temperature_c: float) -> ChargeTimes:
        """The times that a charge would take if the configured charger were plugged in now."""
        most, share = self.most_charge_c_rate(temperature_c), self.capacity_share(odometer_km)
        return charge_times(
            self.taper,
            1 - soc,
            temperature_c,
            lambda soc: np.minimum(self.charger_c_rate(soc), most) / share,
        )

"""The figures that the service gives out."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from cellsmith.cell.health import Health
from cellsmith.common.arrays import FloatArray
from cellsmith.common.records import Record
from cellsmith.dashboard.activity import Mode
from cellsmith.dashboard.state import State
from cellsmith.dashboard.telemetry import Reading
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.power.limits import CellStates, OperatingLimits
from cellsmith.trips.range import WH_PER_KWH
from cellsmith.trips.trip import WATTS_PER_KW

BAND_STDS = 2.0
HOLD_S = 10.0


class Outlook(Record):
    equivalent_cycles: float
    health: float = Field(description="Capacity at 25 °C, as a share of a new pack's.")
    capacity_ah: float = Field(description="The capacity at this age and temperature.")
    capacity_kwh: float
    consumption_wh_km: float
    range_km: float
    to_80_s: float
    to_full_s: float
    notes: list[str] = Field(description="Where these figures go beyond what was measured.")


class PowerLimit(Record):
    current_a: float
    power_kw: float


class Live(Record):
    time_s: float
    mode: Mode
    current_a: float
    voltage_v: float
    temperature_c: float
    odometer_km: float
    soc: float = Field(description="The mean of the cells.")
    soc_band: tuple[float, float] | None = Field(description="Two standard deviations each way.")
    outlook: Outlook
    limits: dict[str, PowerLimit] | None = Field(description="The state of power (SOP) for 10 s.")
    cell_voltages_v: list[float | None]
    cell_socs: list[float]
    temperatures_c: list[float]


def outlook(
    vehicle: Vehicle,
    temperature_c: float,
    odometer_km: float,
    soc: float,
    consumption_wh_km: float | None = None,
) -> Outlook:
    wh_km = consumption_wh_km or vehicle.consumption_wh_km(temperature_c)
    share, cycles = vehicle.capacity_share(odometer_km, temperature_c), vehicle.cycles(odometer_km)
    times = vehicle.charge_times(soc, odometer_km, temperature_c)
    notes = []
    if vehicle.settings.health_bundle and not vehicle.ageing.covers(cycles, temperature_c):
        notes.append("The ageing table was not measured at this age and temperature.")
    elif cycles > vehicle.ageing.cycles[-1]:
        notes.append("The assumed ageing ends before this distance, and is held.")
    coldest_c, warmest_c = vehicle.taper.measured_c
    if vehicle.taper.charges and not coldest_c - 5 <= temperature_c <= warmest_c + 5:
        notes.append("No charge was measured near this temperature.")
    return Outlook(
        equivalent_cycles=cycles,
        health=vehicle.capacity_share(odometer_km),
        capacity_ah=share * vehicle.pack_ah,
        capacity_kwh=share * vehicle.new_kwh,
        consumption_wh_km=wh_km,
        range_km=WH_PER_KWH * vehicle.energy_kwh(soc, share) / wh_km,
        to_80_s=times.to_80_s,
        to_full_s=times.to_full_s,
        notes=notes,
    )


def live(vehicle: Vehicle, state: State, reading: Reading) -> Live | None:
    """The emptiest cell sets the range, and the fullest the charge time."""
    if (outputs := state.cells.outputs) is None or (signals := state.cells.last) is None:
        return None
    socs, odometer_km = outputs[:, 0].astype(float), state.odometer_km(vehicle)
    temperature_c, activity = float(signals[1].mean()), state.activity
    ambient_c = temperature_c if reading.ambient_c is None else reading.ambient_c
    wh_km = activity.consumption_wh_km(vehicle.consumption_wh_km(ambient_c))
    if vehicle.range_model and activity.recent.sums:
        conditions = replace(activity.recent.conditions(), ambient_c=ambient_c)
        wh_km = vehicle.range_model.predict(conditions, 1.0).energy_wh_km
    ahead = outlook(vehicle, temperature_c, odometer_km, socs.min(), wh_km)
    charging = state.countdown.to_full_s is not None
    times = (
        state.countdown
        if charging
        else vehicle.charge_times(socs.max(), odometer_km, temperature_c)
    )
    notes = ahead.notes + _untrained(vehicle, signals)
    update = {"to_80_s": times.to_80_s, "to_full_s": times.to_full_s, "notes": notes}
    band = None
    if "soc_std" in (names := vehicle.estimator.outputs):
        half = BAND_STDS * float(outputs[:, names.index("soc_std")].mean())
        band = max(socs.mean() - half, 0.0), min(socs.mean() + half, 1.0)
    return Live(
        time_s=reading.time_s,
        mode=activity.mode,
        current_a=reading.current_a,
        voltage_v=state.pack_v,
        temperature_c=temperature_c,
        odometer_km=odometer_km,
        soc=socs.mean(),
        soc_band=band,
        outlook=ahead.model_copy(update=update),
        limits=_limits(
            vehicle, CellStates(state.cells.voltage_state, signals[1], socs), ahead.health
        ),
        cell_voltages_v=[v if np.isfinite(v) else None for v in _rounded(reading.voltages_v)],
        cell_socs=_rounded(socs),
        temperatures_c=_rounded(reading.temperatures_c),
    )


def _rounded(values: FloatArray) -> list[float]:
    return values.astype(float).round(4).tolist()


def _untrained(vehicle: Vehicle, signals: FloatArray) -> list[str]:
    spec = vehicle.spec
    read = {"current_a": signals[0] * spec.capacity_ah, "temperature_c": signals[1]}
    return [
        f"The {name.partition('_')[0]} is outside what the SOC estimator was trained on."
        for name, values in read.items()
        if name in spec.inputs and (np.clip(values, *spec.ranges[name]) != values).any()
    ]


def _limits(vehicle: Vehicle, cells: CellStates, health: float) -> dict[str, PowerLimit] | None:
    if vehicle.sop is None:
        return None
    settings, sop = vehicle.settings, replace(vehicle.sop, health=Health(health))
    one_c_a = sop.spec.capacity_ah
    most_c = settings.max_discharge_c_rate, vehicle.most_charge_c_rate(cells.temperature_c.min())
    allowed = OperatingLimits(
        settings.min_v, settings.max_v, most_c[0] * one_c_a, most_c[1] * one_c_a
    )
    scale = vehicle.pack_ah / one_c_a
    return {
        direction: PowerLimit(
            current_a=scale * limit.current_a.min(),
            power_kw=scale * settings.series * limit.power_w.min() / WATTS_PER_KW,
        )
        for direction, limit in sop.limits(cells, allowed, HOLD_S).items()
    }


def assumptions(vehicle: Vehicle) -> list[str]:
    settings, taper = vehicle.settings, vehicle.taper
    cycle_km = 1 / vehicle.cycles(1.0)
    fitted_c = " to ".join(dict.fromkeys(f"{one:.0f}" for one in taper.measured_c))
    tapers = (
        f"is fitted to {taper.charges} charges at {fitted_c} °C" if taper.charges else "is assumed"
    )
    return [
        *["The models were trained on a simulated cell."] * vehicle.simulated,
        f"The pack has {settings.series} cells in series and {settings.parallel} in parallel, of "
        f"{vehicle.cell_ah:.3g} Ah each: {vehicle.new_kwh:.1f} kWh when new.",
        f"At {settings.consumption_wh_km:g} Wh/km, {cycle_km:,.0f} km is an equivalent full cycle. "
        "With no speed in the telemetry, distance is the energy drawn over that consumption.",
        "Health is looked up from the cycles, not measured, and ageing by time alone is left out. "
        + (
            f"The table is that of the bundle '{settings.health_bundle.name}'."
            if settings.health_bundle
            else "With no health bundle, it assumes a loss of 20 % each 1,000 cycles, and of 0.4 % "
            "for each degree below 25 °C."
        ),
        "Range runs until the emptiest cell is empty, with no reserve. Consumption rises by "
        f"{100 * settings.cold_extra_per_c:g} % for each degree below 20 °C. Where there is a "
        f"speed, it follows {'the range model' if vehicle.range_model else 'recent driving'}.",
        f"The charger gives the pack up to {settings.charger_kw:g} kW, and the temperature stays "
        f"as it is. The taper at {settings.max_v:g} V {tapers}.",
    ]

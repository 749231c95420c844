"""The figures that the service gives out."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from cellsmith.bms.spec import FLAG_MEANINGS, Flag
from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray
from cellsmith.common.records import Record
from cellsmith.dashboard.activity import Mode
from cellsmith.dashboard.countdown import RAMP_S, ChargeTimes
from cellsmith.dashboard.estimators import Estimate
from cellsmith.dashboard.findings import LOST_AFTER_S, in_words
from cellsmith.dashboard.limits import PowerLimit, limits
from cellsmith.dashboard.state import State
from cellsmith.dashboard.telemetry import GAP_S, SILENT_S, Reading
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.trips.range import WH_PER_KWH

BAND_STDS = 2.0
UNCHECKED_C_RATE = 0.03  # What the current may be off by, while no voltage checks the count.
UNSETTLED_HEALTH = 0.03  # A standard deviation above this is mostly the first guess's.
ROUGH_DRIVING_S = 20.0  # Slower samples of a drive miscount its charge.
ON_VOLTAGES = ("voltage_v", "soc", "cell_socs", "outlook", "limits", "measured")
ON_PROBES = ("temperature_c", "limits")
ON_SAMPLES = ("current_a", "odometer_km", "cell_voltages_v", "temperatures_c")
NOTED_FLAGS = (Flag.OUT_OF_RANGE, Flag.CURRENT_SENSOR, Flag.MODEL_MISMATCH)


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


class Measured(Record):
    """A bms bundle's estimate of the pack's health."""

    capacity_ah: float = Field(description="From the first cell full to the first empty, slowly.")
    capacity_std_ah: float
    share_of_new: float
    resistance_ratio: float = Field(description="The mean cell's, to the trained cell's.")


class Live(Record):
    time_s: float
    mode: Mode = Field(description="As of the last sample.")
    current_a: float
    voltage_v: float
    temperature_c: float
    odometer_km: float
    soc: float = Field(description="The mean of the cells. At most 0.99 until a charge ends.")
    soc_band: tuple[float, float] | None = Field(description="Two standard deviations each way.")
    outlook: Outlook
    limits: dict[str, PowerLimit] | None = Field(description="The state of power (SOP) for 10 s.")
    cell_voltages_v: list[float | None]
    cell_socs: list[float]
    temperatures_c: list[float | None] = Field(description="Null if lost or impossible.")
    stale: list[str] = Field(description="The fields that no longer rest on fresh readings.")
    measured: Measured | None
    silent: bool = Field(default=False, description="No sample is dated in the last ten minutes.")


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


def measured_vehicle(vehicle: Vehicle, state: State) -> Vehicle:
    """The vehicle at its measured health, if it has one."""
    if vehicle.pack_step and (estimate := state.estimate(vehicle)):
        return vehicle.with_health(estimate.health, state.odometer_km(vehicle))
    return vehicle


def live(vehicle: Vehicle, state: State, reading: Reading) -> Live | None:
    if (estimate := state.estimate(vehicle)) is None:
        return None
    checks, soc, band = state.checks, state.countdown.shown_soc(estimate.soc), None
    if estimate.soc_std is not None:
        drift = UNCHECKED_C_RATE * checks.no_voltage_s / SECONDS_PER_HOUR
        half = BAND_STDS * (max(estimate.soc_std, state.widest_std) + drift)
        band = max(min(estimate.soc - half, soc), 0.0), min(estimate.soc + half, 1.0)
    stale = ON_VOLTAGES * (checks.no_voltage_s >= LOST_AFTER_S)
    stale += ON_PROBES * (checks.no_probe_s >= LOST_AFTER_S)
    measured = None
    if outputs := estimate.outputs:
        names = ("capacity_ah", "capacity_std_ah", "resistance_ratio")
        figures = {name: outputs[name].item() for name in names}
        measured = Measured(share_of_new=estimate.health, **figures)
    return Live(
        time_s=reading.time_s,
        mode=state.activity.mode,
        current_a=reading.current_a,
        voltage_v=state.pack_v,
        temperature_c=checks.temperatures_c(reading).mean(),
        odometer_km=state.odometer_km(vehicle),
        soc=soc,
        soc_band=band,
        outlook=_live_outlook(measured_vehicle(vehicle, state), state, reading, estimate),
        limits=limits(vehicle, state, reading, estimate),
        cell_voltages_v=_rounded(reading.voltages_v),
        cell_socs=estimate.cell_socs.round(4).tolist(),
        temperatures_c=_rounded(reading.probes_c),
        stale=list(dict.fromkeys(stale)),
        measured=measured,
    )


def after_silence(figures: Live, age_s: float) -> Live:
    """The last figures of a vehicle that has stopped sending."""
    notes = [f"No data for {in_words(age_s)}.", *figures.outlook.notes]
    update = {
        "silent": True,
        "stale": list(dict.fromkeys(ON_VOLTAGES + ON_PROBES + ON_SAMPLES)),
        "outlook": figures.outlook.model_copy(update={"notes": notes}),
    }
    return figures.model_copy(update=update)


def _live_outlook(vehicle: Vehicle, state: State, reading: Reading, estimate: Estimate) -> Outlook:
    """The emptiest cell sets the range, and the fullest the charge time."""
    socs, odometer_km, activity = estimate.cell_socs, state.odometer_km(vehicle), state.activity
    temperature_c = float(state.checks.temperatures_c(reading).mean())
    ambient_c = temperature_c if reading.air_c is None else reading.air_c
    wh_km = activity.consumption_wh_km(vehicle.consumption_wh_km(ambient_c))
    if vehicle.range_model and activity.recent.sums:
        conditions = replace(activity.recent.conditions(), ambient_c=ambient_c)
        wh_km = vehicle.range_model.predict(conditions, 1.0).energy_wh_km
    ahead = outlook(vehicle, temperature_c, odometer_km, socs.min(), wh_km)
    times = _charge_times(state, vehicle.charge_times(socs.max(), odometer_km, temperature_c))
    notes = _reading_notes(vehicle, state, reading) + ahead.notes
    notes += _model_notes(vehicle, state, reading, estimate)
    update = {"to_80_s": times.to_80_s, "to_full_s": times.to_full_s, "notes": notes}
    if outputs := estimate.outputs:
        usable_ah = outputs["usable_capacity_ah"].item()
        update |= {
            "health": estimate.health,
            "capacity_ah": usable_ah,
            "capacity_kwh": vehicle.new_kwh * usable_ah / vehicle.pack_ah,
            "range_km": outputs["energy_wh"].item() / wh_km,
        }
    return ahead.model_copy(update=update)


def _charge_times(state: State, planned: ChargeTimes) -> ChargeTimes:
    """A charger that has just been plugged in is still ramping up, so its rating is believed."""
    to_80_s, to_full_s = state.countdown.to_80_s, state.countdown.to_full_s
    if to_80_s is None or to_full_s is None:
        return planned
    ramps = state.activity.charging_s < RAMP_S and planned.to_full_s < to_full_s
    return planned if ramps else ChargeTimes(to_80_s, to_full_s)


def _rounded(values: FloatArray) -> list[float | None]:
    return [one if np.isfinite(one) else None for one in values.astype(float).round(4).tolist()]


def _reading_notes(vehicle: Vehicle, state: State, reading: Reading) -> list[str]:
    notes = list(state.checks.findings(vehicle, reading))
    if len(reading.known_c) and len(lost := np.flatnonzero(np.isnan(reading.probes_c))):
        numbers = ", ".join(str(one + 1) for one in lost[:5]) + " and more" * (len(lost) > 5)
        notes.append(f"Probes with no possible reading are left out: {numbers}.")
    rough_s = ROUGH_DRIVING_S if state.activity.mode == "driving" else GAP_S
    if state.unseen_s:
        notes.append(
            f"The last sample came {in_words(state.unseen_s)} after the one before. Distance and "
            f"charging are only followed between samples up to {in_words(SILENT_S)} apart."
        )
    elif state.was_working and rough_s < state.interval_s <= SILENT_S:
        notes.append(
            f"The last samples are {state.interval_s:.0f} s apart, which misses most changes of "
            "load. The SOC, health and distance are rough."
        )
    if state.held:
        notes.append("A sample from the future is held, until the next bears its time out.")
    if state.misdated_s and (ahead_s := state.misdated_s - reading.time_s) > 0:
        notes.append(
            f"A sample was left out, since it is dated {in_words(ahead_s)} after this one."
        )
    return notes


def _model_notes(vehicle: Vehicle, state: State, reading: Reading, estimate: Estimate) -> list[str]:
    if outputs := estimate.outputs:
        status = int(outputs["status"].item())
        notes = [FLAG_MEANINGS[flag] for flag in NOTED_FLAGS if status & flag]
        if outputs["capacity_std_ah"].item() > UNSETTLED_HEALTH * vehicle.pack_ah:
            notes.append("Health is still being measured. It settles over a long drive or charge.")
        return notes
    spec = vehicle.spec
    read = {
        "current_a": reading.current_a * spec.capacity_ah / vehicle.pack_ah,
        "temperature_c": state.checks.temperatures_c(reading),
    }
    return [
        f"The {name.partition('_')[0]} is outside what the SOC estimator was trained on."
        for name, values in read.items()
        if name in spec.inputs and (np.clip(values, *spec.ranges[name]) != values).any()
    ]


def assumptions(vehicle: Vehicle) -> list[str]:
    settings, taper = vehicle.settings, vehicle.taper
    cycle_km = 1 / vehicle.cycles(1.0)
    fitted_c = " to ".join(dict.fromkeys(f"{one:.0f}" for one in taper.measured_c))
    tapers = (
        f"is fitted to {taper.charges} charges at {fitted_c} °C" if taper.charges else "is assumed"
    )
    if vehicle.pack_step:
        health = "Health is measured from the samples. A what-if ages it on by a table."
        reach = "the first cell reaches its cut-off under the recent load"
    else:
        health = "Health is looked up from the cycles, not measured. A bms bundle would measure it."
        reach = "the emptiest cell is empty, with no reserve"
    return [
        *["The models were trained on a simulated cell."] * vehicle.simulated,
        f"The pack has {settings.series} cells in series and {settings.parallel} in parallel, of "
        f"{vehicle.cell_ah:.3g} Ah each: {vehicle.new_kwh:.1f} kWh when new.",
        f"Each cell is kept from {vehicle.min_v:g} to {vehicle.max_v:g} V.",
        f"At {settings.consumption_wh_km:g} Wh/km, {cycle_km:,.0f} km is an equivalent full cycle. "
        "With no speed in the telemetry, distance is the energy drawn over that consumption.",
        f"{health} Ageing by time alone is left out. "
        + (
            f"The table is that of the bundle '{settings.health_bundle.name}'."
            if settings.health_bundle
            else "With no health bundle, it assumes a loss of 20 % each 1,000 cycles, and of 0.4 % "
            "for each degree below 25 °C."
        ),
        f"Range runs until {reach}. Consumption rises by "
        f"{100 * settings.cold_extra_per_c:g} % for each degree below 20 °C. Where there is a "
        f"speed, it follows {'the range model' if vehicle.range_model else 'recent driving'}.",
        f"The charger gives the pack up to {settings.charger_kw:g} kW, and the temperature stays "
        f"as it is. The taper at {vehicle.max_v:g} V {tapers}.",
    ]

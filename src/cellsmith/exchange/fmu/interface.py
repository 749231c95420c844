"""What an FMU shows of a part's driver: its variables, and how often the driver is called."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Literal

import numpy as np
from pydantic import ValidationError

from cellsmith.bms.drivers import pack_driver
from cellsmith.bms.export import BmsExport
from cellsmith.bms.faults import ALARM_SIZES, LIMIT_MEANINGS, AlarmLimits
from cellsmith.bms.outputs import CELL_OUTPUTS, PACK_OUTPUTS
from cellsmith.bms.spec import MISSING, POSSIBLE_C, ROOM_C, Flag, PackConfig
from cellsmith.bundle.parts import Part
from cellsmith.cell.constants import SHORTEST_STEP_S
from cellsmith.cell.spec import InputSpec
from cellsmith.common.errors import InputError
from cellsmith.embedded.exportable import Driver, Status
from cellsmith.power.limits import HIGHEST_V
from cellsmith.soc.estimators.inputs import NO_VOLTAGE
from cellsmith.soc.export import SocExport
from cellsmith.voltage.export import VoltageExport

TEMPLATES = "exchange/fmu/templates"
NO_HINT = -1.0
PACK_REFUSED = 256  # The first bit above a pack's flags.
# A step may fall short of a period by these shares and still end it.
JITTER_SHARE, ROUNDING_SHARE = 0.04, 1e-6
WHOLE_NUMBERS = ("sensor_fault", "cell_alarms")
PACK_PARAMETERS = {
    "min_v": "Each cell's lower limit.",
    "max_v": "Each cell's upper limit.",
    "max_discharge_a": "The limit of each of the cells in parallel, with no sign.",
    "max_charge_a": "The limit of each of the cells in parallel.",
    "current_offset_std_a": "The current sensor's offset, for each of the cells in parallel.",
    "voltage_std_v": "A voltage channel's lasting error.",
    "cold_c": "Time below this is counted as cold.",
    "hot_c": "Time above this is counted as hot.",
}
MEANINGS = {
    "current_a": "The mean over the step. Positive current charges.",
    "temperature_c": "The measured temperature.",
    "soc": "The state of charge, from 0 to 1.",
    "voltage_v": "The cell's terminal voltage.",
    "balancing_a": "Added to this cell's current, so a bleed current is negative.",
    "soc_std": "One standard deviation of the SOC.",
    "current_offset_a": PACK_OUTPUTS["current_offset_a"],
    "sensor_fault": "The sum of 1 for the voltage, 2 for the current and 4 for a mismatch.",
}


@dataclass(frozen=True)
class Variable:
    """A scalar variable of the FMU."""

    name: str
    # A `reading` that is impossible is refused, and a `sensor`'s is passed on as missing. A `fixed`
    # parameter is set before the run, and a `tunable` one at any time. The last two are outputs.
    role: Literal["reading", "sensor", "unread", "fixed", "tunable", "real", "integer"]
    meaning: str
    place: int = 0  # In the driver's record, or in its answer.
    start: float = 0.0
    low: float = MISSING
    high: float = -MISSING
    missing: float | None = None  # What the C is given for a reading that is missing.

    @property
    def causality(self) -> str:
        if self.role in ("real", "integer"):
            return "output"
        return "parameter" if self.role in ("fixed", "tunable") else "input"


@dataclass(frozen=True)
class Interface:
    """The one wrapper is written from this."""

    own: Driver  # The part's own, which the FMU is checked against.
    driver: Driver  # The same, with the parameters at the end of its record.
    settable: Sequence[Variable]
    outputs: Sequence[Variable]  # The last two are `status` and `refused_steps`.
    period_s: float
    # The C is stepped with each communication step, once a period or more has gathered, or with
    # exactly a period.
    pace: Literal["step", "gathered", "period"]
    refused_status: int = Status.BAD_INPUT

    @property
    def variables(self) -> list[Variable]:
        """In the order of their value references."""
        return [*self.settable, *self.outputs]

    @property
    def shortest_s(self) -> float:
        """Shorter communication steps are gathered."""
        return SHORTEST_STEP_S if self.pace == "step" else self.period_s

    @property
    def slack_s(self) -> float:
        return self.shortest_s * (JITTER_SHARE if self.pace == "gathered" else ROUNDING_SHARE)


def interface_of(part: Part[Any], pack: Mapping[str, Any]) -> Interface:
    """`pack` has the options that were given for a pack estimator."""
    if isinstance(part, BmsExport):
        return _of_pack(part, _pack_config(part.pack.config, **pack))
    for option in pack:
        raise InputError(f"--{option} is for a bms bundle, and this is of one cell. Drop it.")
    assert isinstance(part, VoltageExport | SocExport)
    return _of_cell(part)


def _of_cell(part: VoltageExport | SocExport) -> Interface:
    own = driver = part.driver
    spec, given = part.spec, "soc" if isinstance(part, VoltageExport) else "voltage_v"
    settable = []
    for place, signal in enumerate(("current_a", "temperature_c", given), 2):
        one = _input(spec, signal, place)
        settable.append(replace(one, missing=NO_VOLTAGE) if signal == "voltage_v" else one)
    if isinstance(part, SocExport) and part.estimator.takes_hint:
        meaning = "The SOC at the start, if it is known. Below 0 it is found from the voltage."
        settable.append(Variable("initial_soc", "fixed", meaning, len(own.inputs), NO_HINT, -1, 1))
        driver = replace(own, template=f"{TEMPLATES}/hinted", inputs=(*own.inputs, "initial_soc"))
    status = "0 is well, 1 is outside the trained range or a sensor in doubt, and 2 is refused."
    outputs = _outputs(own, MEANINGS, len(own.outputs) - 1, status)

    net = part.model.net if isinstance(part, VoltageExport) else part.estimator.cell_net()
    # A difference from one step to the next means what it did in training only over a period.
    is_differenced = net and any(one.differenced and not one.has_memory for one in net.features)
    if net and net.state_size:
        return Interface(own, driver, settable, outputs, spec.period_s, "period")
    gathers = is_differenced or isinstance(part, SocExport)
    return Interface(
        own, driver, settable, outputs, spec.period_s, "gathered" if gathers else "step"
    )


def _pack_config(usual: PackConfig, alarms: bool = False, **sizes: float) -> PackConfig:
    try:
        return usual.changed(**sizes, alarms=AlarmLimits() if alarms else None)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"--{first['loc'][0]}: {first['msg']}.") from None


def _of_pack(part: BmsExport, config: PackConfig) -> Interface:
    own, k = pack_driver(part.name, config, with_cells=config.cells > 1), part.pack.constants()
    possible: dict[str, Any] = {
        "current_a": config.parallel * k["possible_current_a"],
        "temperature_c": POSSIBLE_C,
        "voltage_v": k["possible_voltage_v"],
        "balancing_a": config.parallel * k["most_balancing_a"] * (-1, 1),
    }
    settable = []
    for place, (signal, name) in enumerate(zip(own.inputs, _indexed(own.inputs), strict=True)):
        if signal in possible:
            low, high = map(float, possible[signal])
            one = Variable(name, "sensor", MEANINGS[signal], place, 0.0, low, high, MISSING)
            one = replace(one, start=_start(part.spec, signal))
            settable.append(one if config.probes or signal != "temperature_c" else _unread(one))
    parameters = list(_pack_parameters(config, part.spec.capacity_ah))
    settable += [replace(one, place=place) for place, one in enumerate(parameters, len(own.inputs))]
    driver = replace(
        own,
        template=f"{TEMPLATES}/configured",
        inputs=(*own.inputs, *(one.name for one in parameters)),
        values={**own.values, "parameters": list(PACK_PARAMETERS)},
    )
    of_cell = CELL_OUTPUTS | ALARM_SIZES | {"alarms": "The bits of its fault alarms."}
    meanings = PACK_OUTPUTS | {f"cell_{name}": meaning for name, meaning in of_cell.items()}
    bits = ", ".join(f"{flag.value} {flag.name}" for flag in Flag)
    status = f"0 is well. Its bits are {bits}, and {PACK_REFUSED} for refused parameters."
    outputs = _outputs(own, meanings, own.columns.index("flags"), status)
    return Interface(own, driver, settable, outputs, part.period_s, "gathered", PACK_REFUSED)


def _pack_parameters(config: PackConfig, capacity_ah: float) -> Iterator[Variable]:
    highest = {"min_v": HIGHEST_V, "max_v": HIGHEST_V, "voltage_std_v": 1.0}
    highest["current_offset_std_a"] = capacity_ah
    for name, meaning in PACK_PARAMETERS.items():
        low, high = POSSIBLE_C if name.endswith("_c") else (0.0, highest.get(name, -MISSING))
        yield Variable(name, "tunable", meaning, 0, getattr(config, name), low, high)
    for name, limit in config.alarms or ():
        yield Variable(f"alarm_{name}", "fixed", LIMIT_MEANINGS[name], 0, limit, 0.0)


def _input(spec: InputSpec, signal: str, place: int) -> Variable:
    one = Variable(signal, "reading", MEANINGS[signal], place, _start(spec, signal))
    if signal not in spec.inputs:
        return _unread(one)
    (low, high), trained = spec.possible_range(signal), spec.ranges[signal]
    meaning = f"{one.meaning} The model was trained from {trained[0]:.4g} to {trained[1]:.4g}."
    return replace(one, meaning=meaning, low=low, high=high)


def _unread(one: Variable) -> Variable:
    return Variable(one.name, "unread", "This model does not read it.", one.place, one.start)


def _start(spec: InputSpec, signal: str) -> float:
    """A cell at rest, indoors, in the middle of the SOC that the model was trained on."""
    soc = float(np.mean(spec.ranges.get("soc", (0.0, 1.0))))
    usual = {"temperature_c": ROOM_C, "soc": soc, "voltage_v": float(spec.ocv(np.array(soc)))}
    if signal not in usual:
        return 0.0
    return float(np.clip(round(usual[signal], 3), *spec.ranges.get(signal, (-np.inf, np.inf))))


def _outputs(
    driver: Driver, meanings: Mapping[str, str], status_place: int, status: str
) -> list[Variable]:
    """The driver's outputs before its status, under the names that `predict` gives them."""
    names = [one.name for one in driver.outputs[:status_place]]
    shown = _indexed(["predicted_soc" if name == "soc" else name for name in names])
    answers = [
        Variable(one, "integer" if name in WHOLE_NUMBERS else "real", meanings[name], place)
        for place, (name, one) in enumerate(zip(names, shown, strict=True))
    ]
    count = "How many communication steps have had an input that was impossible or refused."
    return [
        *answers,
        Variable("status", "integer", status, status_place),
        Variable("refused_steps", "integer", count),
    ]


def _indexed(names: Sequence[str]) -> list[str]:
    """A name that is repeated is an array, which FMI numbers from 1."""
    runs = ((name, len(list(run))) for name, run in groupby(names))
    return [f"{name}[{i + 1}]" if size > 1 else name for name, size in runs for i in range(size)]

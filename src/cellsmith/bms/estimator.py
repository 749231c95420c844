"""The pack estimator: one period's step, from which the NumPy reference and the ONNX are made.

The C gathers a period's readings over the ticks of a faster task, and then does this same step as
jobs, one a tick.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import onnx
from numpy.typing import ArrayLike

from cellsmith.bms import alarms, counters, cut_offs, deltas, readings, soe, sop
from cellsmith.bms.flags import as_number
from cellsmith.bms.mean import step_mean
from cellsmith.bms.outputs import PACK_OUTPUTS, cell_outputs
from cellsmith.bms.spec import BmsSpec, PackConfig
from cellsmith.bms.view import PackView
from cellsmith.cell.constants import float_bytes, in_float32
from cellsmith.cell.state import StateField, StateLayout
from cellsmith.cell.stepping import StateMatrix
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.scan import Scan
from cellsmith.learning.graph import Graph, NumpyGraph, Value
from cellsmith.learning.onnx_graph import OnnxGraph
from cellsmith.power.limits import PowerSettings
from cellsmith.soc.estimators.estimator import OPENING
from cellsmith.soc.estimators.inputs import SocInputs
from cellsmith.soc.estimators.kalman import KalmanEstimator

DOC = (
    "One period of a pack estimator, for one cell. Start with a state of zeros, and pass each "
    "next_state back as state. off_s is how long the controller was off before this period. "
    "Positive current charges, and a NaN is a missing reading."
)
LEAST_CAPACITY_SHARE = 0.01  # Of the mean cell's, for a pack with a full cell and an empty one.


@dataclass(frozen=True)
class PackEstimator:
    mean_cell: KalmanEstimator
    power: PowerSettings
    config: PackConfig  # For one cell. Any other can be given to `run`.
    reserve_soc: float = 0.0

    @property
    def spec(self) -> BmsSpec:
        return BmsSpec(
            mean_cell=self.mean_cell.spec,
            power=self.power,
            config=self.config,
            reserve_soc=self.reserve_soc,
        )

    @cached_property
    def sensed(self) -> SocInputs:
        return SocInputs.of(self.mean_cell.spec)

    @property
    def weight_count(self) -> int:
        return self.mean_cell.weight_count

    def constants(self) -> dict[str, FloatArray]:
        """Every constant in the C but the net's layers."""
        model = self.mean_cell.model
        own = {
            **readings.constants(self.sensed),
            **deltas.constants(model),
            **sop.constants(model, self.power),
            **cut_offs.constants(model),
        }
        shared = self.mean_cell.constants()
        del shared["trained_voltage_v"]  # The configuration has the limits.
        return shared | in_float32(own)

    @property
    def constant_bytes(self) -> int:
        return float_bytes(self.constants() | self.mean_cell.layers())

    @property
    def kept_fields(self) -> list[StateField]:
        """What is saved at key-off, beside the mean cell's EKF and each cell's filter."""
        of_energy = soe.fields(self.mean_cell.model)
        return [*readings.FIELDS, *deltas.FIELDS, *counters.FIELDS, *sop.FIELDS, *of_energy]

    def layout(self, config: PackConfig) -> StateLayout:
        """The state of the NumPy and ONNX step."""
        of_cells = [*readings.channel_fields(config.cells), *deltas.cell_fields(config.cells)]
        of_cells += alarms.cell_fields(config.cells) if config.alarms else []
        return StateLayout([*OPENING, *self.mean_cell.state.fields, *self.kept_fields, *of_cells])

    def record_step(self, graph: Graph, config: PackConfig) -> dict[str, Value]:
        """From the inputs that `run` takes, and `state`, to every output and `next_state`."""
        model, state = self.mean_cell.model, StateMatrix.of(graph, self.layout(config))
        period, channels, updates = readings.read_period(self.sensed, config, state)
        mean, of_mean = step_mean(self.mean_cell, config, period, state)
        mirrored = alarms.since_key_on(state, "mirrored", period) if config.alarms else 0.0
        view, found, of_deltas = deltas.step_deltas(
            model, config, period, channels, mean, state, mirrored
        )
        nominal_ah = config.parallel * model.spec.capacity_ah
        outputs = _summary(view, nominal_ah)
        updates |= of_mean | of_deltas
        for more, changed in (
            counters.step_counters(view, outputs["capacity_ah"], state),
            sop.step_sop(model, self.power, view, state),
            soe.step_soe(model, view, state, self.reserve_soc),
        ):
            outputs, updates = outputs | more, updates | changed
        cells, flags, of_watches = found.cells, mean.flags, {}
        if config.alarms:
            sizes, flag, changed = alarms.step_alarms(
                model.spec, view, channels, found.evidence, state
            )
            of_watches = {f"cell_{name}": one for name, one in sizes.items()}
            flags, updates = flags + flag, updates | changed
        return {name: outputs[name] for name in PACK_OUTPUTS} | {
            "cell_soc": cells.soc.clip(0.0, 1.0),
            "cell_soc_std": _root(cells.soc_variance),
            "cell_capacity_ah": nominal_ah * cells.capacity_ratio,
            "cell_capacity_std_ah": nominal_ah * _root(cells.capacity_variance),
            "cell_resistance_ratio": cells.resistance_ratio,
            "cell_resistance_std": _root(cells.resistance_variance),
            "cell_bleed_ah": config.parallel * found.bleed_ah,
            **of_watches,
            "status": as_number(flags),
            "next_state": state.replaced(updates).matrix,
        }

    @staticmethod
    def output_names(config: PackConfig) -> list[str]:
        """In the order of `record_step`, and so of the ONNX."""
        return [*PACK_OUTPUTS, *(f"cell_{name}" for name in cell_outputs(config)), "status"]

    def run(
        self,
        series: Mapping[str, ArrayLike],
        config: PackConfig | None = None,
        wanted: Sequence[str] | None = None,
    ) -> dict[str, FloatArray]:
        """Each output as `[period]`, or as `[period, cell]` if its name begins with `cell_`.

        `series` has `current_a`, `voltage_v` and `temperature_c` for each period, with a column
        for each cell or probe. It may have `dt_s`, `off_s` and `balancing_a` too.
        """
        config, graph = config or self.config, NumpyGraph()
        wanted = wanted or self.output_names(config)
        outputs = self.record_step(graph, config)
        scan = Scan(graph, {name: outputs[name] for name in (*wanted, "next_state")})
        inputs = input_arrays(series, config, self.sensed.period_s)
        found = scan({name: one[..., None] for name, one in inputs.items()}, {})
        return {
            name: one[..., 0] if name.startswith("cell_") else one[:, 0, 0]
            for name, one in found.items()
        }

    def onnx(self) -> onnx.ModelProto:
        graph = OnnxGraph()
        return graph.finish(self.record_step(graph, self.config), DOC)


def input_arrays(
    series: Mapping[str, ArrayLike], config: PackConfig, period_s: float
) -> dict[str, FloatArray]:
    """Every input as `[period, column]`, in float32 as a device is handed it."""
    periods = len(np.asarray(series["current_a"]))
    given = {"off_s": 0.0, "dt_s": period_s, "temperature_c": np.nan, "balancing_a": 0.0, **series}
    widths = {"off_s": 1, "dt_s": 1, "current_a": 1, "temperature_c": max(config.probes, 1)}
    widths |= {"voltage_v": config.cells, "balancing_a": config.cells}
    arrays = {name: np.asarray(given[name], np.float32) for name in widths}
    return {
        name: np.broadcast_to(one[:, None] if one.ndim == 1 else one, (periods, widths[name]))
        for name, one in arrays.items()
    }


def _summary(view: PackView, nominal_ah: float) -> dict[str, Value]:
    """The pack is empty with its emptiest cell, and full with its fullest."""
    mean, emptiest, fullest = view.mean, view.emptiest, view.fullest
    left = emptiest.soc.clip(0.0, 1.0) * emptiest.capacity_ratio
    room = (1.0 - fullest.soc).clip(0.0, 1.0) * fullest.capacity_ratio
    capacity_ratio = (left + room).at_least(LEAST_CAPACITY_SHARE * mean.capacity_ratio)
    return {
        "soc": left / capacity_ratio,
        "soc_std": _root(emptiest.soc_variance.at_least(fullest.soc_variance)),
        "capacity_ah": nominal_ah * capacity_ratio,
        "capacity_std_ah": nominal_ah
        * _root(emptiest.capacity_variance.at_least(fullest.capacity_variance)),
        "resistance_ratio": mean.resistance_ratio,
        "resistance_std": _root(mean.resistance_variance),
        "current_offset_a": view.config.parallel * mean.offset_a,
    }


def _root(variance: Value) -> Value:
    return np.sqrt(variance.relu())

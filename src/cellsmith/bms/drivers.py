"""The driver of a pack estimator's C, and the records that it is given."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from cellsmith.bms.estimator import PackEstimator, input_arrays
from cellsmith.bms.generator import generate_bms_c
from cellsmith.bms.outputs import PACK_OUTPUTS, cell_outputs
from cellsmith.bms.spec import MISSING, PackConfig
from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.exportable import STATUS, Driver, Output
from cellsmith.embedded.host import program_of_files
from cellsmith.embedded.toolchain import Compiler

STEP, START, KEY_CYCLE = range(3)  # What a record's first input asks for.


def pack_driver(name: str, config: PackConfig, with_cells: bool = True) -> Driver:
    """A record is one tick."""
    inputs = ("starts", "off_s", "dt_s", "current_a", *["temperature_c"] * max(config.probes, 1))
    inputs += (*["voltage_v"] * config.cells, *["balancing_a"] * config.cells)
    of_cell = cell_outputs(config) if with_cells else []
    of_cells = [f"cell_{one}" for one in of_cell for _ in range(config.cells)]
    outputs = (*map(Output, (*PACK_OUTPUTS, *of_cells, "flags")), STATUS)
    values = {"config": config, "pack_outputs": PACK_OUTPUTS, "cell_outputs": of_cell}
    return Driver("bms/templates/driver", name, (name,), inputs, outputs, values)


def pack_records(
    series: Mapping[str, ArrayLike], config: PackConfig, period_s: float
) -> FloatArray:
    """From what `PackEstimator.run` takes."""
    arrays = input_arrays(series, config, period_s)
    starts = np.where(arrays["off_s"] > 0, KEY_CYCLE, STEP).astype(np.float32)
    starts[0] = START
    return np.nan_to_num(np.hstack([starts, *arrays.values()]), nan=MISSING)


def named_answers(driver: Driver, answers: FloatArray) -> dict[str, FloatArray]:
    """As `PackEstimator.run` gives them."""
    names = np.array([output.name for output in driver.outputs[:-1]])
    found = {
        name: answers[:, :-1][
            :, names == name if name.startswith("cell_") else names.tolist().index(name)
        ]
        for name in dict.fromkeys(names.tolist())
    }
    return {"status" if name == "flags" else name: one for name, one in found.items()}


def run_as_c(
    pack: PackEstimator,
    compiler: Compiler,
    series: Mapping[str, ArrayLike],
    config: PackConfig | None = None,
    calibrated: Sequence[str] = (),
) -> dict[str, FloatArray]:
    """`PackEstimator.run`, by the C that it is exported as.

    `calibrated` names floats of the configuration that `series` gives anew for each period.
    """
    config = config or pack.config
    files = {path: text.encode() for path, text in generate_bms_c(pack, "bms").items()}
    driver = pack_driver("bms", config)
    values = {**driver.values, "calibrated": calibrated}
    driver = replace(driver, inputs=(*driver.inputs, *calibrated), values=values)
    records = pack_records(series, config, pack.sensed.period_s)
    records = np.column_stack([records, *(series[name] for name in calibrated)])
    with program_of_files(compiler, files, driver, ()) as program:
        return named_answers(driver, program.run(records))

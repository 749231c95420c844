"""Every parameter of the project, checked as a whole before anything runs."""

from collections.abc import Mapping
from typing import Annotated, Any, get_args

from pydantic import BaseModel, Field, PositiveFloat, PositiveInt, ValidationError
from pydantic_core import ErrorDetails

from cellsmith.bms.settings import BmsSettings
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.common.errors import InputError, suggest
from cellsmith.common.records import Record
from cellsmith.embedded.settings import ExportSettings
from cellsmith.health.settings import AgeingSettings
from cellsmith.learning.origin import StartSettings
from cellsmith.learning.splits import SplitSettings
from cellsmith.logs.ingestion import IngestionSettings
from cellsmith.packs.faults.settings import FaultSettings
from cellsmith.packs.replay.settings import ReplaySettings
from cellsmith.partitions.workers import ComputeSettings
from cellsmith.signals.presets import FeatureSettings
from cellsmith.simulation.campaign import SimulationSettings
from cellsmith.soc.fitting.settings import SocSettings
from cellsmith.soc.forecasting.settings import ForecastSettings
from cellsmith.soc.scoring.settings import SocScoringSettings
from cellsmith.trips.settings import TripSettings
from cellsmith.voltage.selection.settings import SelectionSettings

Soc = Annotated[float, Field(ge=0, le=1)]
Location = str | int  # On Kedro's command line a folder named 2024 becomes a number.
_PLAIN_WORDS = {
    "tuple_type": "It should be a list, as in [a, b]",
    "model_type": "It should be a group of parameters",
}


class ResamplingSettings(Record):
    period_s: float = Field(default=1.0, ge=1e-3, le=3600)
    ocv_points: int = Field(default=41, ge=4, le=500)
    start_soc: dict[str, Soc] = Field(default_factory=dict)  # By file pattern.


class Parameters(Record):
    data_dir: Location
    capacity_ah: Annotated[PositiveFloat, Field(strict=True)] | None
    initial_soc: Annotated[Soc, Field(strict=True)] | None
    ocv: Location | None = None
    baseline: Location | None = None
    budget_bytes: Annotated[PositiveInt, Field(strict=True)]
    budget_instructions: Annotated[PositiveInt, Field(strict=True)] | None
    model: str | None
    name: str
    start_from: StartSettings = StartSettings()
    compute: ComputeSettings
    ingestion: IngestionSettings
    split: SplitSettings
    resampling: ResamplingSettings
    features: FeatureSettings
    modelling: ModellingSettings
    soc: SocSettings
    soc_scoring: SocScoringSettings
    bms: BmsSettings
    selection: SelectionSettings
    forecast: ForecastSettings
    ageing: AgeingSettings
    faults: FaultSettings
    export: ExportSettings
    replay: ReplaySettings
    simulation: SimulationSettings
    trips: TripSettings
    own: dict[str, Any] = Field(default_factory=dict)  # For the pipelines of a user's project.
    # The catalog reads these, from `--params` or else from `globals.yml`.
    work_dir: Location | None = None
    tables_dir: Location | None = None
    bundle_dir: Location | None = None
    simulation_dir: Location | None = None


def checked_parameters(values: Mapping[str, Any]) -> Parameters:
    try:
        parameters = Parameters.model_validate(values)
    except ValidationError as error:
        problems = dict.fromkeys(_explained(problem) for problem in error.errors())
        raise InputError("\n".join(problems)) from error
    _refuse_truth_as_number(values, parameters.model_dump(), ())
    return parameters


def _refuse_truth_as_number(given: Any, read: Any, place: tuple[str, ...]) -> None:
    """Pydantic takes `true`, and so YAML's `yes` and `on`, for the number 1."""
    if isinstance(given, Mapping):
        for key, value in given.items():
            _refuse_truth_as_number(value, read[key], (*place, key))
    elif isinstance(given, list):
        for value, item in zip(given, read, strict=True):
            _refuse_truth_as_number(value, item, place)
    elif isinstance(given, bool) and not isinstance(read, bool):
        raise InputError(f"The parameter '{'.'.join(place)}' is {given}. It should be a number.")


def _explained(problem: ErrorDetails) -> str:
    *group, key = problem["loc"]
    name = ".".join(map(str, problem["loc"]))
    if problem["type"] == "extra_forbidden":
        return f"There is no parameter '{name}'. {suggest(str(key), _keys_of(group))}"
    if problem["type"] == "missing":
        return f"The parameter '{name}' is missing."
    advice = _PLAIN_WORDS.get(problem["type"], problem["msg"].removeprefix("Value error, "))
    advice = advice.replace("Input should", "It should")
    return f"The parameter '{name}' is {problem['input']!r}. {advice[:1].upper()}{advice[1:]}."


def _keys_of(group: list[str | int]) -> list[str]:
    kind: Any = Parameters
    for key in group:
        is_record = isinstance(kind, type) and issubclass(kind, BaseModel)
        kind = kind.model_fields[key].annotation if is_record else get_args(kind)[-1]
    return list(kind.model_fields)

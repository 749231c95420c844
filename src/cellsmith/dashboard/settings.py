"""The vehicles' configuration file."""

from pathlib import Path
from typing import Annotated, Any, Self

import yaml
from pydantic import (
    AliasChoices,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    StringConstraints,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.records import Record
from cellsmith.dashboard.taper import Taper
from cellsmith.dashboard.upkeep import Thinning
from cellsmith.logs.options import ReadOptions

MOST_CELLS = 1000
PATHS = ("soc_bundle", "voltage_bundle", "health_bundle", "range_model", "charge_logs", "replay")
VehicleId = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]


class VehicleSettings(Record):
    """Voltages, currents and the capacity are those of one cell. None is the bundle's own."""

    name: str | None = None
    # Either name takes either kind of bundle, since the bundle says which it is.
    soc_bundle: Path = Field(validation_alias=AliasChoices("soc_bundle", "bms_bundle"))
    voltage_bundle: Path | None = None
    health_bundle: Path | None = None
    range_model: Path | None = None
    series: int = Field(ge=1, le=MOST_CELLS)
    parallel: int = Field(1, ge=1)
    capacity_ah: PositiveFloat | None = None  # When new.
    consumption_wh_km: PositiveFloat
    charger_kw: PositiveFloat
    odometer_km: NonNegativeFloat = 0.0  # Before the first sample.
    min_v: PositiveFloat | None = None
    max_v: PositiveFloat | None = Field(None, le=5.0)
    max_discharge_c_rate: PositiveFloat | None = None
    max_charge_c_rate: (
        PositiveFloat | Annotated[dict[float, PositiveFloat], Field(min_length=1)] | None
    ) = None
    cold_extra_per_c: NonNegativeFloat = 0.015  # Of the consumption, for each degree below 20 °C.
    charge_logs: Path | None = None
    taper: Taper | None = None
    thinning: Thinning | None = None  # By default every sample is kept.
    replay: Path | None = None
    replay_options: ReadOptions = ReadOptions()

    @model_validator(mode="before")
    @classmethod
    def _names_one_estimator(cls, given: Any) -> Any:
        if isinstance(given, dict) and ("soc_bundle" in given) == ("bms_bundle" in given):
            raise ValueError("give one of bms_bundle and soc_bundle")
        return given

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.min_v and self.max_v and self.min_v >= self.max_v:
            raise ValueError("min_v must be below max_v")
        if self.taper and self.charge_logs:
            raise ValueError("give taper or charge_logs, not both")
        return self


class _LoaderOfUniqueKeys(yaml.SafeLoader):
    """PyYAML keeps the last of a repeated key, and so does OmegaConf if the key is a number."""

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        node = super().compose_node(parent, index)
        pairs = node.value if isinstance(node, yaml.MappingNode) else []
        for at, (key, _) in enumerate(pairs):
            if key.value != "<<" and any(key.value == earlier.value for earlier, _ in pairs[:at]):
                cause = f"'{key.value}' is set twice. Keep one."
                if parent is None:
                    cause = f"two vehicles have the id '{key.value}'. Give each its own."
                raise InputError(f"line {key.start_mark.line + 1}: {cause}")
        return node


def read_vehicles(path: Path) -> dict[str, VehicleSettings]:
    """Paths in the file are taken from its folder."""
    try:
        stored = yaml.load(path.read_bytes(), _LoaderOfUniqueKeys)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{path}: it cannot be read as YAML. {error}") from error
    if not (isinstance(stored, dict) and stored):
        raise InputError(
            f"{path}: it must hold each vehicle's settings under its id, as in `van:`."
        )
    try:
        named = {str(key): value for key, value in stored.items()}
        vehicles = TypeAdapter(dict[VehicleId, VehicleSettings]).validate_python(named)
    except ValidationError as error:
        first = min(error.errors(), key=lambda one: one["type"] != "extra_forbidden")
        cause = f"{first['msg']}."
        if first["type"] == "extra_forbidden" and len(first["loc"]) == 2:
            cause = (
                f"it is no setting. {suggest(str(first['loc'][1]), VehicleSettings.model_fields)}"
            )
        elif first["loc"][-1] == "[key]":
            cause = "an id has only letters, digits and _.-. Put any other text in `name`."
        raise InputError(f"{path}: {'.'.join(map(str, first['loc']))}: {cause}") from None
    return {key: _placed(one, path.parent) for key, one in vehicles.items()}


def _placed(settings: VehicleSettings, folder: Path) -> VehicleSettings:
    given = {name: path for name in PATHS if (path := getattr(settings, name))}
    placed = {name: (folder / path.expanduser()).absolute() for name, path in given.items()}
    return settings.model_copy(update=placed)

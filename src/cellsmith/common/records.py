"""The base of every settings object and of everything that is stored as JSON."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, PositiveFloat


class Record(BaseModel):
    """A validated, frozen model. An unknown key is an error, since it is usually a mistyped one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class UserFile(Record):
    """Which file a user's table came from."""

    name: str
    sha256: str


def _ascending(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("give the lower end first")
    return ends


def _each_once(values: tuple) -> tuple:
    if not values or len(set(values)) < len(values):
        raise ValueError("give one value or more, each once")
    return values


EachOnce = AfterValidator(_each_once)
Span = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_ascending)]

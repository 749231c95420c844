"""The base of every settings object and of everything that is stored as JSON."""

from pydantic import BaseModel, ConfigDict


class Record(BaseModel):
    """Validated and frozen. An unknown key is an error, since it is usually a mistyped one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

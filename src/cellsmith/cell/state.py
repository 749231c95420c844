"""What a model carries from step to step, as named fields.

The C struct, its size and the columns of the NumPy and ONNX state are all derived from these.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from cellsmith.signals.features import Feature

BYTES_PER_NUMBER = 4
SUM = "sum_t"  # A running value, and the remainder that a float has no digits for.
NUMBERS_IN = {"float": 1, "uint32_t": 1, SUM: 2, "health_t": 2}
UNITS = "units"
FILTERS = "filters"


@dataclass(frozen=True)
class StateField:
    name: str
    meaning: str = ""
    count: int | None = None  # The length, if it is an array.
    type: str = "float"
    array: str | None = None  # In the C, neighbours that name the same array are its elements.

    @property
    def length(self) -> int:
        return 1 if self.count is None else self.count


class StateLayout:
    """In a matrix the fields lie in order, and the remainders of the sums come after them all."""

    def __init__(self, fields: Iterable[StateField]) -> None:
        self.fields = tuple(fields)
        numbers = sum(NUMBERS_IN[one.type] * one.length for one in self.fields)
        self.size_bytes = BYTES_PER_NUMBER * numbers
        self._names = [one.name for one in self.fields for _ in range(one.length)]
        self._names += [remainder_of(one.name) for one in self.fields if one.type == SUM]
        self.width = len(self._names)
        self._members: dict[str, list[StateField]] = {}
        for one in self.fields:
            self._members.setdefault(one.array or one.name, []).append(one)

    def columns(self, *names: str) -> list[int]:
        """Where these fields lie in a matrix. One that the model lacks has no columns."""
        return [i for name in names for i, one in enumerate(self._names) if one == name]

    def member(self, name: str) -> str:
        """How the C reaches a field, such as `filters[2]`."""
        (field,) = (one for one in self.fields if one.name == name)
        return f"{field.array}[{self._members[field.array].index(field)}]" if field.array else name

    def declarations(self, prefix: str) -> list[str]:
        """The lines of the C struct. `prefix` opens the names of the model's own types."""
        lines = []
        for member, (field, *others) in self._members.items():
            type = field.type if NUMBERS_IN[field.type] == 1 else f"{prefix}_{field.type}"
            count = 1 + len(others) if field.array else field.count
            if field.array:
                lines += [f"/* {self.member(one.name)}: {one.name} */" for one in (field, *others)]
            meaning = f" /* {field.meaning} */" if field.meaning else ""
            lines.append(f"{type} {member}{f'[{count}]' if count else ''};{meaning}")
        return lines


def remainder_of(name: str) -> str:
    return f"{name}.remainder"


def field_of(feature: Feature) -> str:
    """The field that holds a lag, or the last sample of a signal that is only differenced."""
    return feature.name if feature.has_memory else f"last_{feature.signal}"


def cell_fields(features: Sequence[Feature], units: int) -> list[StateField]:
    """The state of a cell model with these features, whose net carries `units` numbers."""
    order = ["current_a", "temperature_c", "soc", "voltage_v"]
    differenced = sorted({one.signal for one in features if one.differenced}, key=order.index)
    return [
        *(StateField(one.name, type=SUM, array=FILTERS) for one in features if one.has_memory),
        *(StateField(field_of(Feature(signal))) for signal in differenced),
        *([StateField(UNITS, "The recurrent net's state.", units)] if units else []),
    ]

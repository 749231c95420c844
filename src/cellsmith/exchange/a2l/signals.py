"""Turns variables of the model's types into measurements and calibration values."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from cellsmith.bms.readings import READING_STATES
from cellsmith.exchange.a2l import meanings
from cellsmith.exchange.a2l.layout import Array, Header, Member, Scalar, Struct, Variable

SWITCH = {0: "OFF", 1: "ON"}
WHOLE_BITS = {"BYTE": 8, "WORD": 16, "LONG": 32, "T64": 64}  # By how a datatype's name ends.
COPIED = " It is copied at key-on, so a change waits until then."
RENEWED = " It acts at once, and lasts until key-on."


@dataclass(frozen=True)
class Signal:
    """A MEASUREMENT, or a CHARACTERISTIC."""

    name: str
    place: Variable
    datatype: str
    text: str
    unit: str
    span: meanings.Span
    calibrated: bool = False
    count: int | None = None  # Of an array.
    mask: int | None = None
    words: str = ""  # The name of the table that gives its values as text.

    @property
    def symbol(self) -> str:
        """In the form that Vector's tools and a2ltool find a static variable by."""
        if self.place.scope is None:
            return self.place.path
        file, namespace, function = self.place.scope
        within = f"{{Function:{function}}}" if function else ""
        space = f"{{Namespace:{namespace}}}" if namespace else ""
        return f"{self.place.path}{within}{space}{{CompileUnit:{file}}}{{Namespace:Global}}"


class Describer:
    def __init__(self, header: Header, spans: Mapping[str, meanings.Span]) -> None:
        """`spans` has the ranges that depend on the model, by `type.member`."""
        self._header, self._spans = header, spans
        self.words = header.enums | {"reading": dict(enumerate(READING_STATES)), "switch": SWITCH}

    def signals(self, variable: Variable) -> Iterator[Signal]:
        calibrated = kind_of(variable) in meanings.CALIBRATED
        key = f".{variable.holds or kind_of(variable)}"
        for one in self._of(variable, variable.name, key, "", calibrated):
            note = COPIED if kind_of(variable) == "alarm_limits" else ""
            yield replace(one, name=identifier(one.name), text=one.text + note)

    def _of(
        self, place: Variable, name: str, key: str, text: str, calibrated: bool
    ) -> Iterator[Signal]:
        """`key` is the `type.member` that this is, or is an element of."""
        match place.type:
            case Struct(kind="sum"):
                key = ".soc" if key == ".sum" else key  # On its own it is a counted SOC.
                yield from self._of(place.parts()[0], name, key, text, calibrated)
            case Struct(kind=kind):
                declared = self._header.types[kind]
                assert isinstance(declared, Struct)
                for member, part in zip(declared.members, place.parts(), strict=True):
                    yield from self._of_member(part, name, kind, member, calibrated)
            case Array(Scalar(kind="") as element, count) if _bits_prefix(key) is None:
                yield replace(self._number(place, element, name, key, text), count=count)
            case Array():
                for index, part in enumerate(place.parts()):
                    yield from self._of(part, f"{name}[{index}]", key, text, calibrated)
            case Scalar() as scalar:
                whole = self._number(place, scalar, name, key, text)
                # The counts of cells and probes are the sizes of the caller's arrays.
                is_count = key in ("config.cells", "config.probes")
                yield replace(whole, calibrated=calibrated and not is_count)
                yield from self._bits(whole, key)

    def _of_member(
        self, place: Variable, owner: str, kind: str, member: Member, calibrated: bool
    ) -> Iterator[Signal]:
        name, key = f"{owner}.{member.name}", f"{kind}.{member.name}"
        if key in meanings.LEFT_OUT or member.name in meanings.LEFT_OUT:
            return
        if key == "alarms.limits":
            for one in self._of(place, name, key, "", calibrated=True):
                yield replace(one, text=one.text + RENEWED)
        elif elements := _elements(kind, member):
            for (element, text), part in zip(elements.items(), place.parts(), strict=False):
                label = f"{name}.{element.replace('.', '_')}"
                yield from self._of(part, label, f"element.{element}", text, calibrated)
        else:
            yield from self._of(place, name, key, meanings.text_of(key, member.comment), calibrated)

    def _number(self, place: Variable, scalar: Scalar, name: str, key: str, text: str) -> Signal:
        unit, span = meanings.unit_and_span(key)
        words = scalar.kind or {"cell.reading": "reading", "allowed.extrapolate": "switch"}.get(key)
        if words:
            unit, span = "", (min(self.words[words]), max(self.words[words]))
        elif not scalar.datatype.startswith("FLOAT"):
            bits = next(n for end, n in WHOLE_BITS.items() if scalar.datatype.endswith(end))
            span = (0, 2 ** min(bits - scalar.datatype.startswith("S"), 32) - 1)
        text, span = text or meanings.text_of(key) or "Inner state.", self._spans.get(key, span)
        return Signal(name, place, scalar.datatype, text, unit, span, words=words or "")

    def _bits(self, whole: Signal, key: str) -> Iterator[Signal]:
        if (prefix := _bits_prefix(key)) is None:
            return
        for macro, (mask, comment) in self._header.defines.items():
            is_status = mask <= 0xFFFF and not macro.startswith(("ALARM_", "FAULT_")) and comment
            if macro.startswith(prefix) if prefix else is_status:
                bit = macro.removeprefix(prefix)
                text = f"{bit.replace('_', ' ').capitalize()}: {comment or 'Its alarm stands.'}"
                name = f"{whole.name}.{bit}"
                yield replace(whole, name=name, text=text, span=(0, 1), mask=mask, words="switch")


def kind_of(variable: Variable) -> str:
    """Which of the model's types it has, or its elements have. It is empty for any other."""
    type = variable.type
    while isinstance(type, Array):
        type = type.element
    return type.kind if type else ""


def identifier(name: str) -> str:
    """A2L allows fewer characters in a name than a compiler does."""
    return re.sub(r"(^|\.)(?=\d)", r"\1_", re.sub(r"[^A-Za-z0-9_.\[\]]", "_", name))


def _bits_prefix(key: str) -> str | None:
    return meanings.BIT_FIELDS.get(key, meanings.BIT_FIELDS.get(key.partition(".")[2]))


def _elements(kind: str, member: Member) -> dict[str, str]:
    """The name and text of each element of an array whose elements differ in meaning."""
    if member.name == "estimates" and isinstance(member.type, Array) and kind in meanings.ESTIMATES:
        known = list(meanings.ESTIMATES[kind].items())
        if len(known) != member.type.count:  # The EKF of release 0.1.0 shares only the first two.
            known[2:] = [(f"error_{i}", "") for i in range(2, member.type.count)]
        return dict(known)
    return {name: f"The feature {name}." for name in member.element_names}

"""C types and variables, and how the types are read from a bundle's own headers."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from cellsmith.bundle.sources import COMMENT

BASIC_TYPES = {"float": "FLOAT32_IEEE", "uint32_t": "ULONG", "size_t": "ULONG", "bool": "UBYTE"}
TYPEDEF = re.compile(r"typedef (struct|enum) \{(.*?)\} (\w+)_t;", re.DOTALL)
MEMBER = re.compile(r"(?:const )?(\w+) (\*?)(\w+)(?:\[([^\]]+)\])?;(?:[ \t]*/\* (.*?) \*/)?")
ELEMENT_NAME = re.compile(r"/\* (\w+)\[\d+\]: (\S+) \*/")
DEFINE = re.compile(r"#define (\w+) (0x[0-9A-F]+|\d+)u(?:[ \t]*/\* (.*?) \*/)?")


@dataclass(frozen=True)
class Scalar:
    datatype: str  # As A2L names it.
    kind: str = ""  # Of one of the model's enums: its name, less the prefix and `_t`.


@dataclass(frozen=True)
class Array:
    element: "Type"
    count: int
    stride_bytes: int = 0  # It is 0, as every offset is, where there is no ELF to give it.


@dataclass(frozen=True)
class Member:
    name: str  # It is empty for an anonymous struct or union, and for a base class.
    type: "Type"
    offset_bytes: int = 0
    comment: str = ""
    element_names: tuple[str, ...] = ()


@dataclass(frozen=True)
class Struct:
    members: tuple[Member, ...]
    kind: str = ""  # As in `Scalar`.


Type = Scalar | Array | Struct | None  # None is what cannot be measured, such as a pointer.


@dataclass(frozen=True)
class Variable:
    """A variable with a fixed address, or a part of one."""

    path: str  # As in C, such as `app.cells[3]`.
    type: Type
    address: int = 0
    read_only: bool = False
    scope: tuple[str, str, str] | None = (
        None  # File, namespace and function, if its name is shared.
    )
    holds: str = ""  # The quantity in a plain number, which only the user can know.

    @property
    def name(self) -> str:
        """Its path, after any scope that is needed to tell it from others."""
        return ".".join([*filter(None, self.scope or ()), self.path])

    def part(self, suffix: str, type: Type, offset_bytes: int) -> "Variable":
        address = self.address + offset_bytes
        return Variable(self.path + suffix, type, address, self.read_only, self.scope, self.holds)

    def parts(self) -> list["Variable"]:
        match self.type:
            case Array(element, count, stride_bytes):
                return [self.part(f"[{i}]", element, i * stride_bytes) for i in range(count)]
            case Struct(members):
                return [
                    self.part(one.name and f".{one.name}", one.type, one.offset_bytes)
                    for one in members
                ]
        return []


@dataclass
class Header:
    """What a model's headers declare, with the model's prefix taken off each name."""

    name: str
    types: dict[str, Scalar | Struct] = field(default_factory=dict)
    enums: dict[str, dict[int, str]] = field(default_factory=dict)
    defines: dict[str, tuple[int, str]] = field(default_factory=dict)  # Each with its comment.

    @classmethod
    def of(cls, name: str, texts: Iterable[str]) -> "Header":
        header, text, prefix = cls(name), "\n".join(texts), len(name) + 1
        for macro, value, comment in DEFINE.findall(text):
            header.defines[macro[prefix:]] = int(value, 0), comment
        for keyword, body, type_name in TYPEDEF.findall(text):
            kind = type_name[prefix:]
            if keyword == "struct":
                header.types[kind] = Struct(header._members(body), kind)
            else:
                values = re.findall(r"(\w+) = (\d+)", COMMENT.sub("", body))
                header.enums[kind] = {int(value): word[prefix:] for word, value in values}
                header.types[kind] = Scalar("ULONG", kind)
        return header

    @property
    def kinds(self) -> Mapping[str, str]:
        """The kind of each of its types, by the type's name in C."""
        return {f"{self.name}_{kind}_t": kind for kind in self.types}

    def _members(self, body: str) -> tuple[Member, ...]:
        members, names = [], ELEMENT_NAME.findall(body)
        for type_name, pointer, name, length, comment in MEMBER.findall(body):
            type: Type = None
            if type_name in BASIC_TYPES and not pointer:
                type = Scalar(BASIC_TYPES[type_name])
            elif type_name in self.kinds and not pointer:
                type = self.types[self.kinds[type_name]]
            if length:  # Release 0.1.0 gave two lengths by a macro.
                defined, _ = self.defines.get(length[len(self.name) + 1 :], (0, ""))
                count = int(length) if length.isdigit() else defined
                type = Array(type, count) if count else None
            elements = tuple(element for array, element in names if array == name)
            members.append(Member(name, type, 0, comment, elements))
        return tuple(members)


def first_difference(declared: Type, built: Type, path: str) -> str | None:
    """Where a type in the firmware departs from the header's, in anything but its layout."""
    match declared, built:
        case (None, _) | (Scalar(), Scalar()):
            return None
        case Array(), Array() if declared.count == built.count:
            return first_difference(declared.element, built.element, path)
        case Struct(ours), Struct(theirs) if [m.name for m in ours] == [m.name for m in theirs]:
            found = (
                first_difference(one.type, other.type, f"{path}.{one.name}")
                for one, other in zip(ours, theirs, strict=True)
            )
            return next(filter(None, found), None)
    return path

"""Finds the variables of a linked firmware, and their layout, in its DWARF debug information."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from elftools.dwarf.die import DIE
from elftools.dwarf.dwarf_expr import DWARFExprParser
from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

from cellsmith.common.errors import InputError
from cellsmith.exchange.a2l.layout import Array, Header, Member, Scalar, Struct, Type, Variable

NAME, TYPE, SIZE = "DW_AT_name", "DW_AT_type", "DW_AT_byte_size"
FUNCTION, NAMESPACE = "DW_TAG_subprogram", "DW_TAG_namespace"
SCOPES = (FUNCTION, NAMESPACE, "DW_TAG_lexical_block")
ALIASES = ("DW_TAG_typedef", "DW_TAG_const_type", "DW_TAG_volatile_type", "DW_TAG_atomic_type")
STRUCTS = ("DW_TAG_structure_type", "DW_TAG_union_type", "DW_TAG_class_type")
FLOAT_ENCODING, SIGNED_ENCODINGS = 4, (5, 6)
FLOATS = {4: "FLOAT32_IEEE", 8: "FLOAT64_IEEE"}
SIGNED = {1: "SBYTE", 2: "SWORD", 4: "SLONG", 8: "A_INT64"}
UNSIGNED = {1: "UBYTE", 2: "UWORD", 4: "ULONG", 8: "A_UINT64"}
NOT_LINKED = {
    "ET_REL": "this is an object file, which has no addresses yet. Name the linked firmware.",
    "ET_DYN": "this is a library or a position-independent program, which has no fixed addresses. "
    "Name the controller's firmware, or link with -no-pie.",
}


@dataclass(frozen=True)
class Firmware:
    is_big_endian: bool
    variables: list[Variable]
    tables: list[set[float]]  # The floats of each table of constants under the model's name.


def read_firmware(path: Path, header: Header) -> Firmware:
    try:
        with path.open("rb") as file:
            if file.read(4) != b"\x7fELF":
                raise InputError(
                    f"{path}: this is not an ELF file. Name what the linker wrote, such as a .elf, "
                    ".out or .axf, and not a HEX, S-record or binary image."
                )
            return _Reader(path, ELFFile(file), header).read()
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror or error}). Name the linked firmware."
        ) from error
    except InputError:
        raise
    except Exception as error:  # pyelftools meets damage with errors of every class.
        raise InputError(
            f"{path}: it is damaged, or its debug information cannot be read ({error!r:.200}). "
            "Link it again, with -gdwarf-4 if your compiler has it."
        ) from error


class _Reader:
    def __init__(self, path: Path, elf: ELFFile, header: Header) -> None:
        self._path, self._elf, self._name = path, elf, header.name
        self._kinds: Mapping[str, str] = header.kinds
        self._types: dict[tuple[int, int], Type] = {}

    def read(self) -> Firmware:
        elf = self._elf
        if elf["e_type"] in NOT_LINKED:
            raise InputError(f"{self._path}: {NOT_LINKED[elf['e_type']]}")
        if not (elf.get_section_by_name(".debug_info") or elf.get_section_by_name(".zdebug_info")):
            raise InputError(
                f"{self._path}: it has no debug information, which says where each variable lies. "
                "Compile with -g, and do not strip it. That changes nothing in the controller."
            )
        sections = [one for one in elf.iter_sections() if one["sh_flags"] & SH_FLAGS.SHF_ALLOC]
        found: dict[tuple[str, int], Variable] = {}
        tables = []
        for unit in elf.get_dwarf_info().iter_CUs():
            for die, address in self._placed(unit.get_top_DIE()):
                name, file = _text(die), _file_of(die)
                home = next(
                    (s for s in sections if 0 <= address - s["sh_addr"] < s["sh_size"]), None
                )
                # A linker gives what it has dropped the address 0, or one that is in no section.
                if not (address and home and name) or file == f"{self._name}_selftest.c":
                    continue
                if (name, file) == ("numbers", f"{self._name}.c"):
                    words = home.data()[address - home["sh_addr"] :][: _size_bytes(_type_of(die))]
                    floats = np.frombuffer(words, "<f4" if elf.little_endian else ">f4")
                    tables.append(set(floats[np.isfinite(floats)].tolist()))
                    continue
                read_only = not home["sh_flags"] & SH_FLAGS.SHF_WRITE
                scope = re.sub(r"\W", "_", file), _around(die, NAMESPACE), _around(die, FUNCTION)
                variable = Variable(name, self._type(_type_of(die)), address, read_only, scope)
                found.setdefault((name, address), variable)
        variables = sorted(_named_apart(list(found.values())), key=lambda one: one.name)
        return Firmware(not elf.little_endian, variables, tables)

    def _placed(self, scope: DIE) -> Iterator[tuple[DIE, int]]:
        """Each variable that has a fixed address, and that address."""
        for die in scope.iter_children():
            if die.tag in SCOPES:
                yield from self._placed(die)
            elif die.tag == "DW_TAG_variable":
                address = _evaluated(die, "DW_AT_location", start=None)
                if address is not None:
                    yield die, address

    def _type(self, die: DIE | None) -> Type:
        if die is None:
            return None
        if (key := (id(die.cu), die.offset)) not in self._types:
            self._types[key] = self._new_type(die)
        return self._types[key]

    def _new_type(self, die: DIE) -> Type:
        if "DW_AT_signature" in die.attributes:  # It stands for a type in a unit of its own.
            return self._type(die.get_DIE_from_attribute("DW_AT_signature"))
        if die.tag in ALIASES:
            type, kind = self._type(_type_of(die)), self._kinds.get(_text(die))
            return replace(type, kind=kind) if kind and isinstance(type, Scalar | Struct) else type
        if die.tag in STRUCTS:
            members = tuple(
                Member(_text(one), self._type(_type_of(one)), offset_bytes)
                for one in die.iter_children()
                if one.tag in ("DW_TAG_member", "DW_TAG_inheritance")
                and not {"DW_AT_bit_size", "DW_AT_declaration"} & set(one.attributes)
                and (offset_bytes := _evaluated(one, "DW_AT_data_member_location", 0)) is not None
            )
            # C++ calls a struct that has no tag by its typedef.
            return Struct(members, self._kinds.get(_text(die), ""))
        if die.tag == "DW_TAG_array_type":
            type, stride_bytes = self._type(_type_of(die)), _size_bytes(_type_of(die))
            for count in reversed(_counts(die)):
                type, stride_bytes = Array(type, count, stride_bytes), count * stride_bytes
            return type
        if die.tag in ("DW_TAG_base_type", "DW_TAG_enumeration_type"):
            encoding = _number(die, "DW_AT_encoding")
            names = SIGNED if encoding in SIGNED_ENCODINGS else UNSIGNED
            datatype = (FLOATS if encoding == FLOAT_ENCODING else names).get(_size_bytes(die))
            return Scalar(datatype) if datatype else None
        return None


def _named_apart(variables: list[Variable]) -> Iterator[Variable]:
    """Only a name that is shared keeps its scope. Files that share a name too are numbered."""
    uses, seen = Counter(one.path for one in variables), Counter[str]()
    for one in variables:
        seen[one.name] += 1
        if uses[one.path] == 1 or one.scope is None:
            yield replace(one, scope=None)
        else:
            file, namespace, function = one.scope
            file += f"_{seen[one.name]}" if seen[one.name] > 1 else ""
            yield replace(one, scope=(file, namespace, function))


def _declaring(die: DIE, attribute: str) -> DIE | None:
    """The entry that has this attribute. A definition may leave it to its declaration."""
    if attribute in die.attributes:
        return die
    for link in ("DW_AT_specification", "DW_AT_abstract_origin", "DW_AT_signature"):
        if link in die.attributes:
            return _declaring(die.get_DIE_from_attribute(link), attribute)
    return None


def _text(die: DIE) -> str:
    owner = _declaring(die, NAME)
    return str(owner.attributes[NAME].value.decode(errors="replace")) if owner else ""


def _file_of(die: DIE) -> str:
    unit = (_declaring(die, NAME) or die).cu
    return re.split(r"[/\\]", _text(unit.get_top_DIE()))[-1]


def _around(die: DIE, tag: str) -> str:
    """The name of the nearest function or namespace that a variable is declared in, if any."""
    scope = (_declaring(die, NAME) or die).get_parent()
    while scope and scope.tag != tag:
        scope = scope.get_parent()
    return _text(scope) if scope else ""


def _type_of(die: DIE) -> DIE | None:
    owner = _declaring(die, TYPE)
    return owner.get_DIE_from_attribute(TYPE) if owner else None


def _number(die: DIE, attribute: str, default: int = 0) -> int:
    value: Any = die.attributes[attribute].value if attribute in die.attributes else None
    return value if isinstance(value, int) else default


def _counts(array: DIE) -> list[int]:
    """The length of each dimension, which is 0 where it is not stated."""
    spans = (one for one in array.iter_children() if one.tag == "DW_TAG_subrange_type")
    return [_number(one, "DW_AT_count", _number(one, "DW_AT_upper_bound", -1) + 1) for one in spans]


def _size_bytes(die: DIE | None) -> int:
    if die is None:
        return 0
    if owner := _declaring(die, SIZE):
        return _number(owner, SIZE)
    times = int(np.prod(_counts(die))) if die.tag == "DW_TAG_array_type" else 1
    return times * _size_bytes(_type_of(die))


def _evaluated(die: DIE, attribute: str, start: int | None) -> int | None:
    """An address or offset, or None if it depends on the running program."""
    if attribute not in die.attributes:
        return start
    value = die.attributes[attribute].value
    if isinstance(value, int):  # For a variable it points to a list of passing places.
        return None if start is None else value
    place = start
    for step in DWARFExprParser(die.cu.structs).parse_expr(value):
        if step.op_name == "DW_OP_addr":
            place = step.args[0]
        elif step.op_name == "DW_OP_addrx":
            place = die.dwarfinfo.get_addr(die.cu, step.args[0])
        elif step.op_name == "DW_OP_plus_uconst" and place is not None:
            place += step.args[0]
        else:
            return None
    return place

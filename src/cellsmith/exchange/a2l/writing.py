"""Chooses the variables that an A2L file describes, and writes it."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cellsmith import __version__
from cellsmith.bundle.manifest import C_FOLDER
from cellsmith.bundle.sources import c_folder
from cellsmith.bundle.storage import Bundle, open_any_bundle
from cellsmith.cell.health import POSSIBLE_SHARES
from cellsmith.common.errors import InputError, suggest
from cellsmith.common.files import replacing
from cellsmith.embedded.names import power_stem, tracking_stem
from cellsmith.embedded.rendering import render
from cellsmith.exchange.a2l.firmware import Firmware, read_firmware
from cellsmith.exchange.a2l.layout import (
    Array,
    Header,
    Scalar,
    Struct,
    Type,
    Variable,
    first_difference,
)
from cellsmith.exchange.a2l.meanings import OWNED, QUANTITIES, Span
from cellsmith.exchange.a2l.signals import Describer, Signal, identifier, kind_of

OPENING = "/* Written by Cellsmith "
# With no ELF, what each variable holds that is assumed, by its name after the model's prefix.
_STEPPED = {"state": "state", "input": "input", "status": "status"}
ASSUMED = {
    "voltage": _STEPPED
    | {one: one for one in ("voltage_v", "health", "tracker", "allowed", "limits")},
    "soc": _STEPPED | {"soc": "soc"},
    "bms": {"pack": "pack", "config": "config", "cells[1]": "cell"},
}
DECLARED = re.compile(r"([A-Za-z_][\w.\[\]]*?)(?:\[([1-9]\d{0,3})\])?", re.ASCII)
TABLE = re.compile(r"constants_t numbers = \{(.*?)\};", re.DOTALL)
FLOAT = re.compile(r"(?<![\w.])(-?\d[\d.]*(?:e[-+]?\d+)?)f")
MOST_LISTED = 12
LONGEST_TEXT = 255


def write_a2l(
    bundle: Path, out: Path, elf: Path | None = None, variable: Sequence[str] = ()
) -> list[str]:
    """Each of `variable` is `NAME`, which picks a variable, or `NAME=WHAT`, which explains one."""
    opened = open_any_bundle(bundle)
    header = _header_of(opened)
    _check_destination(out)
    if elf is None:
        firmware, variables = None, _declared(variable or _assumed(opened, header), header)
        notes = [
            "With no --elf, every address is 0, and little-endian order and 4-byte enums are "
            "assumed. Give --elf FIRMWARE, or let your tool update the addresses from the file's "
            "symbol links. Name your own variables with --variable NAME=WHAT."
        ]
    else:
        firmware = read_firmware(elf, header)
        variables = _chosen(elf, firmware, variable, header)
        notes = list(_check_model(elf, firmware, variables, opened, header))
    describer = Describer(header, _own_spans(opened))
    groups: dict[str, list[Signal]] = defaultdict(list)
    for one in variables:
        groups[identifier(re.sub(r"\[\d+\]", "", one.name))] += describer.signals(one)
    signals = [one for group in groups.values() for one in group]
    _check_signals(signals)
    text = render(
        "exchange/a2l/model.a2l",
        header.name,
        opening=f"{OPENING}{__version__}",
        manifest=opened.manifest,
        source=elf.name if elf else None,
        big_endian=firmware is not None and firmware.is_big_endian,
        groups=groups,
        signals=signals,
        words={
            key: one for key, one in describer.words.items() if any(s.words == key for s in signals)
        },
        quoted=_quoted,
    )
    with replacing(out) as draft:
        draft.write_text(text, encoding="ascii")
    calibrated = sum(one.calibrated for one in signals)
    return [
        f"Wrote {out}, with {len(signals) - calibrated:,} measurements and {calibrated:,} "
        f"calibration values in {_listed(groups)}.",
        *notes,
        *_advice(opened.manifest.target, variables, signals),
    ]


def _header_of(bundle: Bundle) -> Header:
    name, files = bundle.manifest.name, bundle.manifest.files
    add_ons = [f"{stem}.h" for stem in (tracking_stem(name), power_stem(name))]
    add_ons = [file for file in add_ons if f"{C_FOLDER}/{file}" in files]
    folder = c_folder(bundle, others=add_ons)
    texts = ((folder / file).read_text(errors="replace") for file in (f"{name}.h", *add_ons))
    return Header.of(name, texts)


def _check_destination(out: Path) -> None:
    try:
        with out.open("rb") as file:
            is_ours = file.read(len(OPENING)) in (b"", OPENING.encode())
    except OSError:
        is_ours = not out.exists()
    if not is_ours:
        raise InputError(
            f"{out}: this exists and is not an A2L file of Cellsmith's, so it will not be "
            "replaced. Name a new file."
        )


def _assumed(bundle: Bundle, header: Header) -> list[str]:
    return [
        f"{header.name}_{name}={what}"
        for name, what in ASSUMED[bundle.manifest.target].items()
        if what in header.types or what in QUANTITIES
    ]


def _declared(choices: Sequence[str], header: Header) -> list[Variable]:
    """Variables that are taken on trust. A last index is the length of an array."""
    variables = []
    known = [*(kind for kind in OWNED if kind in header.types), *QUANTITIES]
    for choice in choices:
        name, _, what = choice.partition("=")
        if not (what and (declared := DECLARED.fullmatch(name))):
            raise InputError(
                f"--variable {choice}: with no --elf, give a C name and what it holds, as in "
                "--variable 'states[96]=state'."
            )
        if what not in known:
            raise InputError(
                f"--variable {choice}: no variable holds '{what}'. {suggest(what, known)}"
            )
        number = Scalar("ULONG" if what == "sensor_fault" else "FLOAT32_IEEE")
        type: Type = header.types.get(what, number)
        type = Array(type, int(declared[2])) if declared[2] else type
        variables.append(Variable(declared[1], type, holds=what if what in QUANTITIES else ""))
    return variables


def _chosen(
    elf: Path, firmware: Firmware, choices: Sequence[str], header: Header
) -> list[Variable]:
    """Those of the model's types, in the picked variables if any are, and the explained ones."""
    picked, explained = [], []
    for choice in choices:
        name, _, what = choice.partition("=")
        one = _named(elf, firmware, name)
        if what in QUANTITIES:
            explained.append(_explained(one, what))
        elif what and what != kind_of(one):
            raise InputError(
                f"--variable {choice}: {name} is no {header.name}_{what}_t, and '{what}' is no "
                f"quantity. {suggest(what, QUANTITIES)}"
            )
        elif not any(_owned_in(one)):
            raise InputError(
                f"{elf}: {name} holds none of the model's types. If it is a plain number, say "
                f"what it holds, as in --variable {name}=voltage_v."
            )
        else:
            picked.append(one)
    found = [part for one in picked or firmware.variables for part in _owned_in(one)]
    if not found:
        main = "pack" if "pack" in header.types else "state"
        raise InputError(
            f"{elf}: no variable with a fixed address has a type of this model, such as "
            f"{header.name}_{main}_t. Check that it was built with this bundle's C, that the file "
            "with your variables was compiled with -g, and that they are static or global."
        )
    return list({one.name: one for one in (*found, *explained)}.values())


def _named(elf: Path, firmware: Firmware, name: str) -> Variable:
    """A variable, or a member or element of one."""
    level, passed = firmware.variables, []
    while level:
        if exact := [one for one in level if one.name == name]:
            return exact[0]
        passed += [one.name for one in level]
        above = (one for one in level if name.startswith((f"{one.name}.", f"{one.name}[")))
        level = [part for one in above for part in one.parts()]
    twins = [one for one in passed if one.endswith(f".{name}")]
    advice = suggest(name, twins or passed) if passed else ""
    if twins:
        advice = f"Name one of {_listed(twins)}."
    elif not advice.startswith("Did"):  # A firmware has too many variables to list.
        advice = "Name a static or global variable, or a member of one."
    raise InputError(f"{elf}: it has no one variable '{name}' with a fixed address. {advice}")


def _explained(variable: Variable, quantity: str) -> Variable:
    type, is_float = variable.type, quantity != "sensor_fault"
    while isinstance(type, Array):
        type = type.element
    if not (isinstance(type, Scalar) and type.datatype.startswith("FLOAT") == is_float):
        wanted = "a float" if is_float else "an integer"
        raise InputError(
            f"--variable {variable.name}={quantity}: it is not {wanted}, or an array of them. "
            "Name the variable that the C reads or writes."
        )
    return replace(variable, holds=quantity)


def _owned_in(variable: Variable) -> Iterator[Variable]:
    if kind_of(variable) in OWNED:
        yield variable
    elif _holds_owned(variable.type):
        for part in variable.parts():
            yield from _owned_in(part)


def _holds_owned(type: Type) -> bool:
    match type:
        case Array(element):
            return _holds_owned(element)
        case Struct(members, kind=""):
            return any(_holds_owned(one.type) for one in members)
    return type is not None and type.kind in OWNED


def _check_model(
    elf: Path, firmware: Firmware, variables: list[Variable], bundle: Bundle, header: Header
) -> Iterator[str]:
    """Raises for another model's firmware, and gives a note if that cannot be told."""
    remedy = "Build it with this bundle's C, or export from the bundle that it was built with."
    for one in (one for one in variables if not one.holds):
        while isinstance(one.type, Array) and one.type.count:
            one = one.part("[0]", one.type.element, 0)
        declared = None if isinstance(one.type, Array) else header.types[kind_of(one)]
        if where := first_difference(declared, one.type, one.name):
            raise InputError(
                f"{elf}: it holds another model, since its {where} is not as {header.name}.h "
                f"declares it. {remedy}"
            )
    if not firmware.tables:
        yield (
            f"The model's constants were not found in {elf}, so only its types were compared "
            f"with the bundle's. Compile {header.name}.c with -g to have them compared too."
        )
    elif not any(ours <= theirs for ours in _tables_of(bundle) for theirs in firmware.tables):
        raise InputError(
            f"{elf}: it holds another model, since its constants are not this bundle's. {remedy}"
        )


def _tables_of(bundle: Bundle) -> Iterator[set[float]]:
    """The floats among the constants of each variant of the C."""
    folder, source = bundle.folder / C_FOLDER, f"{bundle.manifest.name}.c"
    for path in (folder / source, *folder.glob(f"*/{source}")):
        if table := TABLE.search(path.read_text(errors="replace")):
            yield set(np.array(FLOAT.findall(table[1]), np.float32).tolist())


def _own_spans(bundle: Bundle) -> dict[str, Span]:
    spans = {f"health.{share}": span for share, span in POSSIBLE_SHARES.items()}
    # The C refuses an offset of over 1 C. Rounding must not take the limit past that.
    return spans | {"config.current_offset_std_a": (0.0, 0.999 * bundle.manifest.spec.capacity_ah)}


def _check_signals(signals: list[Signal]) -> None:
    for name, times in Counter(one.name for one in signals).items():
        if times > 1:
            raise InputError(
                f"Two variables would both give {name}. Rename one, or pick one with --variable."
            )
    for one in signals:
        if one.place.address >> 32:
            raise InputError(
                f"{one.name} lies at {one.place.address:#x}, and an A2L address has 32 bits. Link "
                "the firmware below 4 GB."
            )


def _advice(target: str, variables: list[Variable], signals: list[Signal]) -> Iterator[str]:
    if fixed := [one.name for one in variables if one.read_only and _is_calibrated(one, signals)]:
        yield (
            f"{_listed(fixed)} lies in read-only memory, so a tool can change it only through a "
            "calibration page. If your controller has none, declare it without const."
        )
    if target != "bms" and not any(one.holds for one in variables):
        output = "soc" if target == "soc" else "voltage_v"
        yield (
            f"The model's output is a plain float of yours. To measure it, add --variable "
            f"NAME={output}."
        )
    if target == "soc":
        yield "An SOC estimator has nothing to calibrate, since its tuning is among its constants."
    elif target == "bms" and not any(kind_of(one) == "config" for one in variables):
        yield "No configuration is described, so limits and sensor settings cannot be calibrated."


def _is_calibrated(variable: Variable, signals: list[Signal]) -> bool:
    return any(one.calibrated and one.place.name.startswith(variable.name) for one in signals)


def _listed(names: Iterable[str]) -> str:
    shown = list(names)
    more = f" and {len(shown) - MOST_LISTED:,} more" if len(shown) > MOST_LISTED else ""
    return ", ".join(shown[:MOST_LISTED]) + more


def _quoted(text: str, longest: int = LONGEST_TEXT) -> str:
    """A string that every parser ends in the same place, and finds no comment or keyword in."""
    plain = re.sub(r'[^ -~]|["\\]|/(?=[*/]|begin|end|include)|\*(?=/)', "_", text)
    return f'"{plain[:longest]}"'

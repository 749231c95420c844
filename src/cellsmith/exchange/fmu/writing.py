"""Builds an FMU around a bundle's own C, checks it against that C, and writes it."""

import hashlib
import shutil
import struct
import sys
import uuid
import zipfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cellsmith import __version__
from cellsmith.bundle.parts import open_part
from cellsmith.bundle.storage import open_any_bundle
from cellsmith.cell import constants
from cellsmith.common.arrays import FloatArray
from cellsmith.common.errors import CellsmithError, InputError
from cellsmith.common.files import replacing, scratch_folder
from cellsmith.embedded.exportable import Driver
from cellsmith.embedded.host import HostProgram
from cellsmith.embedded.rendering import template_text
from cellsmith.embedded.toolchain import HOW_TO_GET_A_COMPILER, Compiler, host_compiler
from cellsmith.exchange.fmu.description import TOOL, model_description
from cellsmith.exchange.fmu.interface import TEMPLATES, Interface, interface_of

DESCRIPTION = "modelDescription.xml"
MINGW = "x86_64-w64-mingw32-gcc"
# FMI's name for each system, and the suffix of its libraries.
SYSTEMS = {"linux": ("linux", "so"), "darwin": ("darwin", "dylib"), "win32": ("win", "dll")}
# No multiply-add is fused by choice, so that a binary runs on any processor of its kind.
FLAGS = ("-std=c99", "-O2", "-ffp-contract=off", "-DFMI2_OVERRIDE_FUNCTION_PREFIX")
HOST_FLAGS = (*FLAGS, "-fPIC", "-fvisibility=hidden")
WINDOWS_FLAGS = (*FLAGS, "-s", "-static-libgcc", "-Wl,--no-insert-timestamp")
CHECK_STEPS = 100


def write_fmu(folder: Path, out: Path, **pack: Any) -> list[str]:
    """`pack` may have `cells`, `probes`, `parallel` and `alarms`, for a bms bundle."""
    bundle = open_any_bundle(folder)
    _refuse_anothers(out)
    if (compiler := host_compiler()) is None:
        raise CellsmithError(f"An FMU needs a C compiler. {HOW_TO_GET_A_COMPILER}")
    part, manifest = open_part(folder), bundle.manifest
    interface, c_folder = interface_of(part, pack), part.c_folder(folder)
    name, identifier = manifest.name, f"{manifest.name}_{manifest.target}"

    sources = {file: (c_folder / file).read_bytes() for file in (f"{name}.c", f"{name}.h")}
    # A saved state carries the GUID, so it changes with anything that the state depends on.
    content = b"".join([*sources.values(), _wrapper(interface, identifier, "")])
    guid = f"{{{uuid.UUID(bytes=hashlib.sha256(content).digest()[:16])}}}"
    sources[f"{name}_fmu.c"] = _wrapper(interface, identifier, guid)
    units = [file for file in sources if file.endswith(".c")]
    binaries = _binaries(compiler, interface, identifier, guid, sources, units)
    title = f"The {bundle.target.noun} '{manifest.candidate}'."
    files = {
        DESCRIPTION: model_description(interface, identifier, guid, title, units),
        **{f"sources/{file}": text for file, text in sources.items()},
        **{f"binaries/{file}": binary for file, binary in binaries.items()},
    }
    with replacing(out) as draft, zipfile.ZipFile(draft, "w") as archive:
        for path, content in files.items():
            # A bare ZipInfo has a fixed date, so the same bundle gives the same bytes.
            entry = zipfile.ZipInfo(path)
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)

    platforms = [Path(file).parent.name for file in binaries]
    told = [
        f"Wrote {out}, with its sources and a binary for {' and '.join(platforms)}.",
        f"The {platforms[0]} binary gave the same bits as the bundle's C in {CHECK_STEPS} steps.",
    ]
    if "win64" not in platforms:
        told.append(
            f"It has no binary for Windows, since MinGW ({MINGW}) is not installed. On Debian "
            "and Ubuntu: apt install gcc-mingw-w64-x86-64-win32."
        )
    return told


def _refuse_anothers(out: Path) -> None:
    """Only an FMU that Cellsmith wrote is replaced."""
    try:
        with zipfile.ZipFile(out) as archive:
            is_own = f'generationTool="{TOOL} '.encode() in archive.read(DESCRIPTION)
    except (FileNotFoundError, NotADirectoryError):
        return
    except Exception:  # A damaged archive raises errors that have no narrower base.
        is_own = False
    if not is_own:
        raise InputError(
            f"{out}: it exists, and is no FMU that Cellsmith wrote. Give --out the name of a new "
            "file, such as cell.fmu."
        )


def _wrapper(interface: Interface, identifier: str, guid: str) -> bytes:
    values = {"identifier": identifier, "guid": guid, "version": __version__, "limits": constants}
    return interface.driver.inside(f"{TEMPLATES}/wrapper.c", fmu=interface, **values).encode()


def _binaries(
    compiler: Compiler,
    interface: Interface,
    identifier: str,
    guid: str,
    sources: Mapping[str, bytes],
    units: Sequence[str],
) -> dict[str, bytes]:
    """Each library by its path below `binaries/`. The host's is first, and has been checked."""
    system, suffix = SYSTEMS.get(sys.platform, SYSTEMS["linux"])
    host = f"{system}{8 * struct.calcsize('P')}"
    # By the standard, an importer that builds the sources brings its own header.
    header = {"fmi2Functions.h": template_text(f"{TEMPLATES}/fmi2Functions.h").encode()}
    with scratch_folder({**sources, **header}) as folder:
        model, library = folder / "model.o", folder / f"{identifier}.{suffix}"
        compiler.run([*HOST_FLAGS, "-c", folder / units[0], "-o", model])
        compiler.run([*HOST_FLAGS, "-shared", folder / units[1], model, "-o", library])
        _check(compiler, interface, guid, model, library)
        binaries = {f"{host}/{library.name}": library.read_bytes()}
        if host != "win64" and shutil.which(MINGW):
            dll = f"{identifier}.dll"
            Compiler((MINGW,)).run([*WINDOWS_FLAGS, "-shared", *units, "-o", dll], folder)
            binaries[f"win64/{dll}"] = (folder / dll).read_bytes()
    return binaries


def _check(compiler: Compiler, interface: Interface, guid: str, model: Path, library: Path) -> None:
    """Raises unless the library, called as an importer would, answers as the part's own driver."""
    own, records = interface.own, _made_up_records(interface)
    values = {"fmu": interface, "guid": guid}
    importer = replace(own, template=f"{TEMPLATES}/importer", values=values)
    expected, found = (
        _run(compiler, own, model, records),
        _run(compiler, importer, library, records),
    )
    wrong = found != expected
    wrong[:, -1] |= expected[:, -1] > 1  # Two refusals are no agreement.
    if wrong.any():
        step, column = np.argwhere(wrong)[0]
        raise CellsmithError(
            f"The FMU gives {found[step, column]:.9g} as {own.columns[column]} in step {step + 1} "
            f"of its check, where the bundle's C gives {expected[step, column]:.9g}. No FMU was "
            "written. Check the compiler (CC), and undo any edit of the bundle's C."
        )


def _made_up_records(interface: Interface) -> FloatArray:
    """Each input wanders about its start value in its own way, so that no two can be confused."""
    own, random = interface.own, np.random.default_rng(0)
    records = np.zeros((CHECK_STEPS, len(own.inputs)))
    records[0, 0], records[:, own.inputs.index("dt_s")] = 1, interface.period_s
    for one in interface.settable:
        if one.causality == "input":
            reach = 0.005 * (one.high - one.low) * (one.role != "unread")
            records[:, one.place] = one.start + random.uniform(-reach, reach, CHECK_STEPS)
    return records


def _run(compiler: Compiler, driver: Driver, linked: Path, records: FloatArray) -> FloatArray:
    """The program is built beside what it is linked to, where Windows looks for a library."""
    main, program = linked.with_name("check-main.c"), linked.with_name(f"{linked.name}.exe")
    main.write_text(driver.inside("embedded/templates/harness/replay.c", hosted=True))
    compiler.run([*FLAGS, main, linked, "-o", program])
    return HostProgram(program, len(driver.outputs)).run(records)

"""Counts how often each block of instructions runs: in C where there is a compiler, or in Python.

A hook on each instruction would miss those that an IT block skips.
"""

import ctypes
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any

import numpy as np
import unicorn

from cellsmith.embedded.rendering import template_text
from cellsmith.embedded.toolchain import Compiler, host_compiler, loaded_library

Block = tuple[int, int]  # Its address and its size in bytes.


class _Shared(ctypes.Structure):
    """The `counter` of `counter.c`."""

    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("read_register", "watched", "blocks")),
        *((name, ctypes.c_uint32) for name in ("slots", "link", "mark", "returns_to")),
    )


class BlockCounter:
    def __init__(self, cpu: unicorn.Uc, code_bytes: int, link_register: int, mark: int) -> None:
        """`mark` has the bits that are set in the address of a function."""
        self._table = np.zeros((1 << code_bytes.bit_length(), 3), np.uint32)
        self._shared = _Shared(0, 0, self._table.ctypes.data, len(self._table), link_register, mark)
        self._watched: set[int] = set()
        self._blocks = Counter[Block]()
        if not self._hooked_in_c(cpu):
            cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._enter_block)

    def restart(self, watched: Iterable[int]) -> None:
        """From now on, count what runs in the functions at these addresses and below them."""
        self._watched = set(watched)
        self._watched_in_c = np.array([*self._watched, 0], np.uint32)
        self._shared.watched, self._shared.returns_to = self._watched_in_c.ctypes.data, 0
        self._table.fill(0)
        self._blocks.clear()

    def counts(self) -> dict[Block, int]:
        rows = self._table[self._table[:, 2] > 0].tolist()
        return self._blocks or {(address, size): times for address, size, times in rows}

    def _hooked_in_c(self, cpu: Any) -> bool:
        # Unicorn's binding wraps each hook in Python, so this goes to its C API.
        api = getattr(unicorn.unicorn_py3.unicorn, "uclib", None)
        if not (api and hasattr(cpu, "_uch") and (library := _library(host_compiler()))):
            return False
        self._shared.read_register = ctypes.cast(api.uc_reg_read, ctypes.c_void_p)
        handle, everywhere = ctypes.c_size_t(), (1, 0)
        hook = unicorn.UC_HOOK_BLOCK, library.enter_block, ctypes.byref(self._shared)
        return bool(
            api.uc_hook_add(cpu._uch, ctypes.byref(handle), *hook, *everywhere) == unicorn.UC_ERR_OK
        )

    def _enter_block(self, cpu: unicorn.Uc, address: int, size: int, _data: None) -> None:
        shared = self._shared
        if address == shared.returns_to:
            shared.returns_to = 0
        elif address in self._watched and not shared.returns_to:
            shared.returns_to = cpu.reg_read(shared.link) & ~shared.mark
        if shared.returns_to:
            self._blocks[address, size] += 1


@cache
def _library(compiler: Compiler | None) -> ctypes.CDLL | None:
    text = template_text("embedded/templates/harness/counter.c")
    return loaded_library(compiler, text, ("-std=c99", "-O2"))

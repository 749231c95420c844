import shlex
import sys

import pytest

from cellsmith.common.errors import InputError
from cellsmith.embedded.footprint import Footprint
from cellsmith.embedded.toolchain import CompileError, Compiler, host_compiler


def scripted(source):
    return Compiler((sys.executable, "-S", "-c", source))


def test_a_cc_with_an_open_quote_is_refused(monkeypatch):
    monkeypatch.setenv("CC", '"/opt/my tools/gcc')
    with pytest.raises(InputError, match="CC environment variable"):
        host_compiler()


def test_a_complaint_in_another_encoding_is_still_shown():
    compiler = scripted(r"import os; os.write(2, b'Fehler: ung\xfcltig'); os._exit(1)")
    with pytest.raises(CompileError, match=r"Fehler: ung.ltig"):
        compiler.run([])


def test_a_compiler_that_prints_no_version_goes_by_its_name():
    assert scripted("").version() == sys.executable


def test_a_compiler_with_no_call_graph_still_gives_the_size_of_the_code(c_compiler, tmp_path):
    (tmp_path / "cell.c").write_text("int cell_step(int x) { return 3 * x; }")
    refusal = 'case "$*" in *callgraph*) exit 1;; esac'
    other = Compiler(("sh", "-c", f'{refusal}; {shlex.join(c_compiler.command)} "$@"', "cc"))
    sizes = Footprint(constant_bytes=8, state_bytes=4)
    whole, partial = (sizes.measured(one, tmp_path, "cell") for one in (c_compiler, other))
    assert whole.stack_bytes is not None and whole.code_bytes > 0
    assert (partial.stack_bytes, partial.code_bytes) == (None, whole.code_bytes)

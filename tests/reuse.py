"""Results that one test session would otherwise make again and again from the same inputs.

They are kept in the folder that CELLSMITH_TEST_CACHE names, for all workers and their commands,
and last for one session. Each is found by a digest of all that it was made from. Only what was
made without an error is kept. Without that variable nothing is reused.
"""

import hashlib
import io
import os
import pickle
import shutil
import tempfile
from functools import partial
from pathlib import Path

from jinja2 import BytecodeCache, Environment

from cellsmith.embedded.toolchain import CompileError, Compiler

FOLDER_VARIABLE = "CELLSMITH_TEST_CACHE"


def reused(inputs, make):
    """The bytes that `make` gives, or gave for the same inputs."""
    if (path := _path_for(inputs)) and path.exists():
        return path.read_bytes()
    _keep(path, content := make())
    return content


def _path_for(inputs):
    if folder := os.environ.get(FOLDER_VARIABLE):
        return Path(folder, hashlib.sha256(repr(inputs).encode()).hexdigest())
    return None


def _keep(path, content):
    if path:
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(content)
        Path(draft.name).replace(path)


def reuse_programs():
    """A program is built again if the compiler, a flag or its preprocessed source differs."""
    run = Compiler.run

    def run_or_copy(compiler, arguments, folder=None):
        words = list(map(str, arguments))
        if not _links_sources_only(compiler, words):
            return run(compiler, arguments, folder)
        *given, _, output = words
        try:
            source = run(compiler, [*given, "-E", "-P"], folder)
        except CompileError:
            return run(compiler, arguments, folder)
        program = Path(folder or "", output)

        def build():
            run(compiler, arguments, folder)
            return program.read_bytes()

        flags = [word for word in given if not Path(word).is_absolute()]
        content = reused((shutil.which(compiler.command[0]), flags, source), build)
        program.unlink(missing_ok=True)  # It may be loaded, as a library.
        program.write_bytes(content)
        program.chmod(0o755)
        return ""

    Compiler.run = run_or_copy


def _links_sources_only(compiler, words):
    """Objects and linker scripts are inputs that the preprocessor does not show."""
    return (
        compiler.command in (("cc",), ("gcc",))
        and words[-2:-1] == ["-o"]
        and not {"-c", "-S", "-E"}.intersection(words)
        and not any(word.endswith((".o", ".a", ".so")) for word in words[:-1])
        and not any(word.startswith(("-T", "-Wl,", "-L")) for word in words)
    )


class _CompiledTemplates(BytecodeCache):
    def load_bytecode(self, bucket):
        if (path := _path_for((bucket.key, bucket.checksum))) and path.exists():
            bucket.bytecode_from_string(path.read_bytes())

    def dump_bytecode(self, bucket):
        _keep(_path_for((bucket.key, bucket.checksum)), bucket.bytecode_to_string())


def reuse_templates():
    """Jinja compiles each template once. It still fills it every time."""
    create = Environment.__init__

    def create_with_cache(environment, *given, **named):
        create(environment, *given, **named)
        environment.bytecode_cache = _CompiledTemplates()

    Environment.__init__ = create_with_cache


def reuse_power_limits():
    """Python's answers for the check of the C, which is still built and run every time."""
    from cellsmith.power.export import PowerExport

    search = PowerExport._limits

    def search_or_copy(export, rows, after, *question):
        if export.model.integer:  # Its ONNX does not hold those weights.
            return search(export, rows, after, *question)
        model = export.model.onnx().SerializeToString(), export.spec, export.settings
        inputs = model, pickle.dumps((rows, after)), question
        make = partial(search, export, rows, after, *question)
        return pickle.loads(reused(inputs, lambda: pickle.dumps(make())))

    PowerExport._limits = search_or_copy


def reuse_pictures():
    """A figure is drawn again if any of its data, texts or styles differs.

    Its margins are not fitted, which takes as long as drawing it. The tests of the plots, which
    run in the workers themselves, do fit them.
    """
    from matplotlib.figure import Figure
    from matplotlib.transforms import TransformNode

    class Describer(pickle.Pickler):
        def reducer_override(self, one):
            if not isinstance(one, TransformNode):
                return NotImplemented
            # A transform lists those that depend on it by their addresses in memory.
            return type(one), (), one.__getstate__() | {"_parents": None}

    save = Figure.savefig

    def save_or_copy(figure, file, **options):
        if not isinstance(file, io.BytesIO):
            return save(figure, file, **options)
        try:
            Describer(description := io.BytesIO()).dump(figure)
        except (pickle.PicklingError, AttributeError, TypeError):  # It holds a local function.
            return save(figure, file, **options)

        def draw():
            figure.set_layout_engine(None)
            save(figure, picture := io.BytesIO(), **options)
            return picture.getvalue()

        file.write(reused((hashlib.sha256(description.getvalue()).digest(), options), draw))
        return None

    Figure.savefig = save_or_copy

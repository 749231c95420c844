"""`make promises`: stores this version's files if they are not yet, and adds to the lists."""

import tempfile
from contextlib import chdir
from pathlib import Path

from cellsmith import __version__
from promises.archives import STORED, output_file, pack, unpack
from promises.interface import PARTS, add_to_list
from promises.making import make_project
from promises.outputs import OUTPUTS, thinned


def main(scratch):
    if not (STORED / __version__).exists():
        pack(make_project(scratch / "my_cell"), __version__)
    with chdir(unpack(__version__, scratch / "unpacked")):
        for name, engines in OUTPUTS.items():
            if not (file := output_file(__version__, name)).exists():
                file.parent.mkdir(exist_ok=True)
                table = thinned(next(iter(engines.values()))())
                table.to_csv(file, index=False, float_format="%.8g")
        for part in PARTS:
            add_to_list(part)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))

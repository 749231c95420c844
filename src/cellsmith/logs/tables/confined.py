"""Runs other people's parsers in a child process, with a cap on its memory and time.

Given a damaged file they may ask for any amount of memory, abort or never return.
"""

import contextlib
import io
import subprocess
import sys

MAX_MEMORY_BYTES = 4 * 2**30
BASE_TIME_S = 60.0
TIME_S_PER_MEGABYTE = 10.0


class ParserError(Exception):
    """The child did not finish."""


def run_confined(job: str, content: bytes) -> bytes:
    """What the function named `job` in this module makes of the content."""
    timeout_s = BASE_TIME_S + TIME_S_PER_MEGABYTE * len(content) / 1e6
    command = [sys.executable, "-P", __file__, job]
    try:
        child = subprocess.run(command, input=content, capture_output=True, timeout=timeout_s)
    except subprocess.TimeoutExpired as error:
        raise ParserError(f"not finished after {timeout_s:.0f} s") from error
    if child.returncode:
        said = child.stderr.decode(errors="replace").strip()
        too_large = "memory allocation" in said or "MemoryError" in said
        raise ParserError(
            "it is past the limit on memory" if too_large else said.split("\n")[-1][:200]
        )
    return child.stdout


def count_workbook_cells(content: bytes) -> bytes:
    """Empty ones too: a sheet is held as the whole rectangle around its cells."""
    from python_calamine import CalamineWorkbook

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheets = map(workbook.get_sheet_by_name, workbook.sheet_names)
    return str(sum(sheet.height * sheet.width for sheet in sheets)).encode()


def neware_as_parquet(content: bytes) -> bytes:
    import tempfile
    from pathlib import Path

    import NewareNDA

    with tempfile.TemporaryDirectory() as folder:  # It reads only from a path.
        path = Path(folder, "log.ndax" if content.startswith(b"PK") else "log.nda")
        path.write_bytes(content)
        frame = NewareNDA.read(str(path), software_cycle_number=False, log_level="ERROR")
    return frame.to_parquet()


def _limit_resources() -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # Not every system has these.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))


if __name__ == "__main__":
    _limit_resources()
    jobs = {job.__name__: job for job in (count_workbook_cells, neware_as_parquet)}
    sys.stdout.buffer.write(jobs[sys.argv[1]](sys.stdin.buffer.read()))

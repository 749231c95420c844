"""What a vehicle log may claim, so that a small damaged file cannot take all the memory."""

from cellsmith.logs.log import UnreadableError

MEGABYTE = 2**20
MAX_DBC_BYTES = 32 * MEGABYTE
MAX_SIGNALS = 200_000
MAX_HELD_VALUES = 150_000_000  # Rows times signals.


def check_signal_count(count: int) -> None:
    if count > MAX_SIGNALS:
        raise UnreadableError(
            f"it has more than {MAX_SIGNALS:,} signals. If it is not damaged, export only the "
            "battery's signals."
        )


def check_held(rows: int, signals: int) -> None:
    if rows * signals > MAX_HELD_VALUES:
        raise UnreadableError(
            f"{rows:,} rows of {signals:,} signals are more than {MAX_HELD_VALUES:,} values. "
            "Export it in shorter parts, or choose fewer cells with --cell-columns."
        )

"""What a vehicle log may claim, so that a small damaged file cannot take all the memory."""

from cellsmith.logs.log import UnreadableError

MEGABYTE = 2**20
ALWAYS_UNPACKED_BYTES = 64 * MEGABYTE
MAX_UNPACKED_BYTES = 2048 * MEGABYTE
MAX_PACKING_RATIO = 200
MAX_DBC_BYTES = 32 * MEGABYTE
MAX_SIGNALS = 200_000
MAX_HELD_VALUES = 150_000_000  # Rows times signals.


def unpacked_limit(file_bytes: int) -> int:
    return min(MAX_UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * file_bytes))


def check_unpacked(unpacked_bytes: int, file_bytes: int) -> None:
    limit = unpacked_limit(file_bytes)
    if unpacked_bytes > limit:
        raise UnreadableError(
            f"its data unpack to more than {limit // MEGABYTE:,} MB, the limit for a file of its "
            "size. If it is not damaged, export it in shorter parts or with fewer signals."
        )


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

"""Stand-alone loggers write MDF in a way that asammdf's writer cannot, so this one is by hand."""

import struct

from logs.vehicles.vehicle_logs import START_S, assert_is_the_drive, drive, said

UNSIGNED, FLOAT, BYTES = 0, 4, 10
PLAIN, VARIABLE, MASTER = 0, 1, 2


def as_a_logger_leaves_it(frames):
    """Unfinalised and unsorted, with the data bytes in records of variable length."""
    file = bytearray(
        struct.pack("<8s8s8s4xH30xHH", b"UnFinMF ", b"4.11    ", b"test", 411, 0x25, 0)
    )
    file += bytes(104)

    def block(kind, links, fields):
        address = len(file)
        fields += bytes(-len(fields) % 8)
        size = 24 + 8 * len(links) + len(fields)
        file.extend(struct.pack(f"<4s4xQQ{len(links)}Q", kind, size, len(links), *links) + fields)
        return address

    def channel(name, form, byte, bits, after=0, kind=PLAIN, parts=0, data=0):
        text = block(b"##TX", [], name.encode() + b"\0")
        fields = struct.pack("<4B4L52x", kind, kind == MASTER, form, 0, byte, bits, 0, 0)
        return block(b"##CN", [after, parts, text, 0, 0, data, 0, 0], fields)

    payloads = block(b"##CG", [0] * 6, struct.pack("<QQH6xLL", 2, 0, 1, 0, 0))
    part = channel("CAN_DataFrame.DataBytes", BYTES, 15, 64, kind=VARIABLE, data=payloads)
    for name, byte, bits in ("DataLength", 14, 8), ("BusChannel", 13, 8), ("IDE", 12, 1):
        part = channel(f"CAN_DataFrame.{name}", UNSIGNED, byte, bits, after=part)
    part = channel("CAN_DataFrame.ID", UNSIGNED, 8, 29, after=part)
    whole = channel("CAN_DataFrame", BYTES, 8, 120, parts=part)
    time = channel("Timestamp", FLOAT, 0, 64, after=whole, kind=MASTER)
    group = block(b"##CG", [payloads, time, 0, 0, 0, 0], struct.pack("<QQH6xLL", 1, 0, 6, 23, 0))
    data_group = block(b"##DG", [0, group, len(file) + 64, 0], b"\x01")
    block(b"##DT", [], b"")
    file[64:168] = struct.pack("<4s4x3Q40xQ24x", b"##HD", 104, 6, data_group, int(START_S * 1e9))
    offset = 0
    for frame in sorted(frames, key=lambda frame: frame.timestamp):
        size, time_s = len(frame.data), frame.timestamp - START_S
        ids = (frame.arbitration_id, frame.is_extended_id)
        file += struct.pack("<BdLBBBQ", 1, time_s, *ids, 1, size, offset)
        file += struct.pack("<BL", 2, size) + frame.data
        offset += 4 + size
    return bytes(file)


def test_an_unfinalised_unsorted_bus_log_is_decoded(read_vehicle):
    reading = read_vehicle(as_a_logger_leaves_it(drive()))
    assert_is_the_drive(reading)
    assert said(reading, "unfinalised")


def test_power_lost_in_the_last_frame_costs_only_that_frame(read_vehicle):
    content = as_a_logger_leaves_it(drive())
    for lost_bytes in (3, 11, 13, 20):
        assert len(read_vehicle(content[:-lost_bytes]).samples) == 199


def test_an_offset_that_points_nowhere_costs_only_its_frame(read_vehicle):
    content = bytearray(as_a_logger_leaves_it(drive()))
    content[-21:-13] = (10**12).to_bytes(8, "little")
    reading = read_vehicle(bytes(content))
    assert len(reading.samples) == 199
    assert "1 frame" in said(reading, "damaged frames")
    content[60] |= 0x40  # The logger says that it has not written the offsets.
    assert_is_the_drive(read_vehicle(bytes(content)))

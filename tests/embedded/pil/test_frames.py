from hypothesis import given, settings
from hypothesis import strategies as st

from cellsmith.embedded.pil.frames import Decoder, Frame, encode

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)
BYTES = st.sampled_from(b"\xc0\xdb\xdc\xdd") | st.integers(0, 255)
CONTENT = st.lists(BYTES, max_size=40).map(bytes)
FRAMES = st.builds(Frame, BYTES, st.integers(0, 0xFFFF), CONTENT)


def test_a_frame_ends_in_the_published_check_value_of_crc_32():
    frame = Frame(ord("1"), int.from_bytes(b"23", "little"), b"456789")
    assert encode(frame) == b"\xc0123456789" + (0xCBF43926).to_bytes(4, "little") + b"\xc0"


@seeded
@given(st.lists(FRAMES, max_size=4), st.integers(1, 30))
def test_frames_survive_any_cutting_of_the_stream(frames, size):
    stream, decoder = b"".join(map(encode, frames)), Decoder()
    pieces = (stream[start : start + size] for start in range(0, len(stream), size))
    assert [frame for piece in pieces for frame in decoder.feed(piece)] == frames


@seeded
@given(CONTENT, FRAMES)
def test_noise_gives_no_frame_and_spoils_none(noise, frame):
    assert [one for one in Decoder().feed(noise + encode(frame)) if one] == [frame]


@seeded
@given(FRAMES, FRAMES, st.integers(1, 255))
def test_a_dropped_or_changed_byte_is_caught_and_spares_the_next_frame(first, second, flip):
    wire = encode(first)
    for at in range(1, len(wire) - 1):
        for instead in (b"", bytes([wire[at] ^ flip])):
            *spoilt, last = Decoder().feed(wire[:at] + instead + wire[at + 1 :] + encode(second))
            assert set(spoilt) == {None}
            assert last == second


def test_an_endless_frame_is_one_damaged_frame():
    decoder = Decoder()
    assert not any(decoder.feed(b"x" * 1000) for _ in range(100))
    assert decoder.feed(encode(Frame(1, 2))) == [None, Frame(1, 2)]

"""NumPy arrays as fields of a stored state."""

import base64
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from cellsmith.common.arrays import FloatArray


def _packed(array: FloatArray | None) -> list[Any] | None:
    if array is None:
        return None
    kind = "<f4" if array.dtype == np.float32 else "<f8"
    return [kind, array.shape, base64.b64encode(array.astype(kind).tobytes()).decode()]


def _unpacked(stored: Any) -> FloatArray | None:
    if stored is None:
        return None
    kind, shape, text = stored
    return np.frombuffer(base64.b64decode(text), kind).reshape(shape).copy()


StoredArray = Annotated[Any, PlainValidator(_unpacked), PlainSerializer(_packed)]

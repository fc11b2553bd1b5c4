"""Masks as PNG, several times as fast as a general encoder."""

import struct
import zlib

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from bgsub.numerics.kernel import kernel
from bgsub.numerics.lane_access import load
from bgsub.numerics.lanes import LANES, as_bits, counting, pick, where


def encode_mask_png(mask: NDArray[np.uint8]) -> bytes | None:
    """A 1-bit PNG, unless `mask` has other values than 0 and 255. Safe in any thread."""
    height, width = mask.shape
    rows = np.empty((height, 1 + -(-width // 8)), np.uint8)
    if not _pack(np.ascontiguousarray(mask), rows):
        return None
    header = struct.pack(">IIBBBBB", width, height, 1, 0, 0, 0, 0)
    data = bytes(imagecodecs.zlibng_encode(rows.tobytes(), 2))
    return b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", header) + _chunk(b"IDAT", data) + _chunk(b"IEND")


@kernel
def _pack(mask: NDArray[np.uint8], rows: NDArray[np.uint8]) -> bool:
    """Each row starts with filter type 0. Says if the mask is binary."""
    (height, width), others = mask.shape, 0
    order = where(counting(0) < 8, 7, 23) - counting(0)  # a byte starts with its highest bit
    for y in range(height):
        rows[y, 0] = rows[y, -1] = rows[y, -2] = 0
        for x in range(0, width - LANES + 1, LANES):
            values = load(mask, y, x)
            bits = as_bits(pick(values, order) > 0)
            rows[y, (x >> 3) + 1], rows[y, (x >> 3) + 2] = bits & 255, bits >> 8
            others |= as_bits((values > 0) & (values < 255))
        for x in range(width - width % LANES, width):
            rows[y, (x >> 3) + 1] |= mask[y, x] & 128 >> (x & 7)
            others |= 0 < mask[y, x] < 255
    return others == 0


def _chunk(kind: bytes, data: bytes = b"") -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

"""Masks as PNG, several times as fast as a general encoder."""

import struct
import zlib

import numpy as np
from numpy.typing import NDArray


def is_binary(mask: NDArray[np.uint8]) -> bool:
    signed = mask.view(np.int8)  # 255 is -1
    return bool(signed.min() >= -1 and signed.max() <= 0)


def encode_mask_png(mask: NDArray[np.uint8]) -> bytes:
    """A 1-bit PNG if the mask is only 0 and 255, else an 8-bit one. Safe in any thread."""
    height, width = mask.shape
    binary = is_binary(mask)
    samples = np.packbits(mask, axis=1) if binary else mask
    rows = np.zeros((height, 1 + samples.shape[1]), np.uint8)  # each starts with filter type 0
    rows[:, 1:] = samples
    deflater = zlib.compressobj(1, strategy=zlib.Z_RLE)
    header = struct.pack(">IIBBBBB", width, height, 1 if binary else 8, 0, 0, 0, 0)
    data = deflater.compress(rows.data) + deflater.flush()
    return b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", header) + _chunk(b"IDAT", data) + _chunk(b"IEND")


def _chunk(kind: bytes, data: bytes = b"") -> bytes:
    return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))

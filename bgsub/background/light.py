"""How pictures of one scene differ in light, measured block by block where their texture matches.

This only helps to sort the samples and to find the objects in them. It is no part of the model.
"""

from typing import NamedTuple

import cv2
import numpy as np

from bgsub.background.blending import DARK
from bgsub.numerics.arrays import Array
from bgsub.numerics.threads import parallel_map

BLOCK = 8  # coarse pixels: enough to correlate, and small beside a change of light
SAME_TEXTURE = 0.8  # a correlation that an object in front seldom reaches by chance
GRAIN = 1.5  # grey levels: weaker texture than this is noise


class Blocks(NamedTuple):
    means: Array  # pictures × rows × columns × 3, with DARK added
    texture: Array  # pictures × rows × columns × values: gradients, of about unit length


def describe_blocks(pictures: Array) -> Blocks:
    count, height, width = pictures.shape[:3]
    rows, columns = max(1, height // BLOCK), max(1, width // BLOCK)
    means = np.empty((count, rows, columns, 3), np.float32)
    texture = np.empty((count, rows, columns, BLOCK, 2 * BLOCK), np.float32)

    def describe(k: int) -> None:
        whole = cv2.resize(pictures[k], (columns * BLOCK, rows * BLOCK)).astype(np.float32)
        cv2.resize(whole, (columns, rows), dst=means[k], interpolation=cv2.INTER_AREA)
        grey = cv2.cvtColor(whole, cv2.COLOR_BGR2GRAY)
        slopes = cv2.merge([cv2.Sobel(grey, -1, dx, 1 - dx, scale=1 / 4) for dx in (0, 1)])
        texture[k] = slopes.reshape(rows, BLOCK, columns, -1).swapaxes(1, 2)
        energy = np.einsum("rcyx,rcyx->rc", texture[k], texture[k])[..., None, None]
        texture[k] /= np.sqrt(energy + (GRAIN * BLOCK) ** 2 / 4)

    parallel_map(describe, range(count))
    return Blocks(means + DARK, texture.reshape(count, rows, columns, -1))


def measure_gains(blocks: Blocks, reference: Array) -> tuple[Array, Array]:
    """Each picture over `reference`: as a whole (n × 3), and as a smooth field over the blocks."""
    known = describe_blocks(reference[None])
    ratios = blocks.means / known.means
    matches = np.einsum("nrcv,rcv->nrc", blocks.texture, known.texture[0]) > SAME_TEXTURE
    gains, fields = [], []
    for ratio, match in zip(ratios, matches, strict=True):
        # Without texture, only the majority of all blocks can speak for the light.
        gain = np.median(ratio[match] if match.mean() > 0.04 else ratio.reshape(-1, 3), axis=0)
        weight = cv2.merge([match.astype(np.float32)] * 3)
        total, support = (cv2.GaussianBlur(a, (0, 0), 1) for a in (weight * (ratio - gain), weight))
        gains.append(gain)
        fields.append(gain + total * support / (support**2 + 0.02))
    return np.array(gains), np.array(fields)

"""Where objects moved: for each pixel, the share of the frames in which it was foreground."""

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.outputs.sink import RunContext, Sink
from bgsub.pipeline.split import Split
from bgsub.video.anamorphic import as_shown
from bgsub.video.images import write_image
from bgsub.video.tone import choose_tone


class Heatmap(Sink):
    def __init__(self, context: RunContext) -> None:
        super().__init__(context)
        self._picture, self._values = self.claim("heatmap.png"), self.claim("heatmap.tif")
        self._counts = np.zeros((context.info.height, context.info.width), np.uint32)
        self._frames = 0

    def add(self, split: Split) -> None:
        self._frames += 1
        if split.moved:
            left, top, width, height = cv2.boundingRect(split.mask())
            box = np.s_[top : top + height, left : left + width]
            self._counts[box] += split.mask()[box] & 1

    def close(self) -> None:
        info = self.context.info
        size = info.source_width, info.source_height
        shares = (self._counts / self._frames).astype(np.float32)
        shares = cv2.resize(shares, size, interpolation=cv2.INTER_NEAREST_EXACT)
        calibration = info.calibration.resized(size[0] / info.width, size[1] / info.height)
        write_image(self._values, shares, calibration.pixel_size)
        picture = _painted(shares, cv2.resize(self.context.plate(), size))
        write_image(self._picture, as_shown(picture, info.pixel_aspect))


def _painted(shares: Array, plate: Array) -> Array:
    grey = cv2.cvtColor(choose_tone([plate]).levels(plate), cv2.COLOR_BGR2GRAY)
    scene = cv2.cvtColor(cv2.convertScaleAbs(grey, alpha=0.6), cv2.COLOR_GRAY2BGR)
    # The root keeps a path that was taken once visible beside a place where something rested.
    heat = np.sqrt(shares / (shares.max() or 1))
    colours = cv2.applyColorMap(cv2.convertScaleAbs(heat, alpha=205, beta=50), cv2.COLORMAP_INFERNO)
    cover = (0.45 + 0.45 * heat) * (shares > 0)
    return cv2.blendLinear(colours, scene, cover, 1 - cover)

"""tracks.png: each id's path over the plate."""

from pathlib import Path

import cv2
import numpy as np

from bgsub.numerics.arrays import Array
from bgsub.outputs.drawing import SHIFT, colour_of, fixed_point
from bgsub.outputs.rendering import preview
from bgsub.outputs.sink import RunContext
from bgsub.outputs.zone_drawing import ZoneDrawing
from bgsub.video.anamorphic import as_shown
from bgsub.video.images import write_image

_MOST_LABELS = 50


class TrackPicture:
    def __init__(self, path: Path, context: RunContext) -> None:
        self._path, self._context = path, context
        self._size = width, height = context.info.source_width, context.info.source_height
        # Paths are drawn as they come, so that a long clip needs no more memory.
        self._paths = np.zeros((height, width, 4), np.uint8)
        self._thickness = 1 + height // 720

    def draw_step(self, number: int, start: complex, end: complex) -> None:
        ends, colour = (fixed_point(start), fixed_point(end)), (*colour_of(number), 255)
        cv2.line(self._paths, *ends, colour, self._thickness, cv2.LINE_AA, SHIFT)

    def save(self, ends: dict[int, complex]) -> None:
        context = self._context
        plate = cv2.resize(preview(context.plate(), context.info), self._size)
        grey = plate if plate.ndim == 2 else cv2.cvtColor(plate, cv2.COLOR_BGR2GRAY)
        scene = cv2.cvtColor(cv2.convertScaleAbs(grey, alpha=0.6), cv2.COLOR_GRAY2BGR)
        ZoneDrawing(context.settings, context.info, self._size).draw_edges(scene, (255, 255, 255))
        uncovered = cv2.cvtColor(255 - self._paths[..., 3], cv2.COLOR_GRAY2BGR)
        picture = cv2.add(cv2.multiply(scene, uncovered, scale=1 / 255), self._paths[..., :3])
        for number, end in ends.items():
            radius = 3 * self._thickness << SHIFT
            cv2.circle(picture, fixed_point(end), radius, colour_of(number), -1, cv2.LINE_AA, SHIFT)
            if len(ends) <= _MOST_LABELS:
                self._label(picture, number, end.real, end.imag)
        write_image(self._path, as_shown(picture, context.info.pixel_aspect))

    def _label(self, picture: Array, number: int, x: float, y: float) -> None:
        font = cv2.FONT_HERSHEY_SIMPLEX, 0.45 * self._thickness
        (width, height), _ = cv2.getTextSize(str(number), *font, self._thickness)
        corner = round(min(x + 5, self._size[0] - width)), round(max(y - 5, height))
        cv2.putText(picture, str(number), corner, *font, (255,) * 3, self._thickness, cv2.LINE_AA)

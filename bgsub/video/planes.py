"""A frame as the decoder left it. Most frames are only shrunk, and never needed whole in BGR."""

from collections.abc import Callable, Sequence

import cv2

from bgsub.numerics.arrays import Array


class Planes:
    def __init__(
        self, planes: Sequence[Array], width: int, matrix: Array, convert: Callable[[], Array]
    ) -> None:
        """`planes` are Y, U and V, where Y's rows may be padded. `matrix` takes them to BGR."""
        self.luma, *self._chroma = planes
        self.shape = len(self.luma), width, 3
        self.matrix, self.convert = matrix, convert

    def coloured(self, luma: Array, factor: int) -> Array:
        """In BGR, given the `luma` that was shrunk by `factor`."""
        height, width = luma.shape
        planes = [luma]
        for plane in self._chroma:
            rows = round(len(plane) * height * factor / self.shape[0])
            columns = round(plane.shape[1] * width * factor / self.shape[1])
            plane = plane[:rows, :columns]
            # Interpolation sees only two values each way, so it would alias a larger step.
            while len(plane) > 3 * height:
                plane = cv2.resize(plane, None, fx=0.5, fy=0.5)
            planes.append(cv2.resize(plane, (width, height)))
        return cv2.transform(cv2.merge(planes), self.matrix)


Image = Array | Planes


def as_pixels(image: Image) -> Array:
    return image.convert() if isinstance(image, Planes) else image

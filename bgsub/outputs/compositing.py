"""For a video editor: the subject alone, over a new background, or taken out of the scene."""

import abc
from collections import deque
from typing import Any

import cv2
import numpy as np

from bgsub.foreground.hidden_background import hidden_background
from bgsub.foreground.matting import band_width
from bgsub.numerics.arrays import Array
from bgsub.numerics.morphology import above, square
from bgsub.outputs.object_tracking import TrackedFrame
from bgsub.outputs.picture_queue import PictureQueue
from bgsub.outputs.records import Record
from bgsub.outputs.replacement import open_replacement
from bgsub.outputs.sink import RunContext
from bgsub.outputs.videos import VideoWithSound
from bgsub.tracking.objects import scaled
from bgsub.tracking.pixel_owners import pixels_of
from bgsub.video.images import in_colour


class _Edit(VideoWithSound, abc.ABC):
    """With --ids, a frame's layers wait on the disk until the tracker has named its objects."""

    def __init__(
        self, context: RunContext, stem: str, codec: str | None = None, **form: Any
    ) -> None:
        super().__init__(context, stem, codec, **form)
        self._ids, self._met = set(context.settings.ids), set[int]()
        self._queues: list[PictureQueue] = []
        self._names: deque[str | None] = deque()

    @abc.abstractmethod
    def layers(self, record: Record) -> list[Array]:
        """The pictures that `show` needs."""

    @abc.abstractmethod
    def show(self, alpha: Array, others: Array, layers: list[Array], *when: Any) -> None:
        """`alpha` is that of the chosen objects, and `others` that of the rest."""

    def take(self, record: Record) -> None:
        alpha, layers = record.matte.alpha, self.layers(record)
        if not self._ids:
            self.show(alpha, np.zeros_like(alpha), layers, record.seconds, record.split.name)
            return
        if not self._queues:
            place = self.context.folder.path(self.files[0]), self.context.tracker.delay + 1
            self._queues = [PictureQueue(*place) for _ in (alpha, *layers)]
        for queue, picture in zip(self._queues, (alpha, *layers), strict=True):
            queue.put(picture)
        self._names.append(record.split.name)
        self._show_chosen(record.tracked)

    def close(self) -> None:
        if self._ids:
            self._show_chosen(self.context.last_tracked)
        if absent := ", ".join(map(str, sorted(self._ids - self._met))):
            self.warnings.append(
                f"{self.files[0]}: no object has the id {absent}: "
                "read the ids in --save overlay, from a run with the same settings"
            )
        self._close_queues()
        super().close()

    def abort(self) -> None:
        self._close_queues()
        super().abort()

    def _show_chosen(self, frames: list[TrackedFrame]) -> None:
        info = self.context.info
        factors = info.width / info.source_width, info.height / info.source_height
        for frame in frames:
            alpha, *layers = (queue.get() for queue in self._queues)
            boxes = {number: scaled(blob, *factors).box for number, blob in frame.objects}
            self._met |= self._ids & boxes.keys()
            chosen = pixels_of(self._ids, boxes, above(alpha, 0))
            self.show(alpha & chosen, alpha & ~chosen, layers, frame.seconds, self._names.popleft())

    def _close_queues(self) -> None:
        for queue in self._queues:
            queue.close()


class Cutout(_Edit):
    """It does not go through `write_at`, and so has no sound."""

    def __init__(self, context: RunContext) -> None:
        codec = "prores" if context.settings.cutout_codec == "prores" else "alpha"
        super().__init__(context, "cutout", codec)

    def layers(self, record: Record) -> list[Array]:
        return [record.matte.colours]

    def show(self, alpha: Array, others: Array, layers: list[Array], *when: Any) -> None:
        self.writer.write_masked(layers[0], alpha, *when)


class Composite(_Edit):
    def __init__(self, context: RunContext) -> None:
        self._replacement = open_replacement(str(context.settings.replace), context.info)
        try:
            super().__init__(context, "composite", channels=3, dtype=np.uint8)
        except BaseException:
            self._replacement.close()
            raise

    def layers(self, record: Record) -> list[Array]:
        return [in_colour(record.matte.colours), self._replacement.behind(record.split)]

    def show(self, alpha: Array, others: Array, layers: list[Array], *when: Any) -> None:
        self.write_at(_laid_over(layers[0], layers[1], alpha), *when)

    def close(self) -> None:
        self.warnings += self._replacement.close()
        super().close()

    def abort(self) -> None:
        self._replacement.close()
        super().abort()


class Removed(_Edit):
    def __init__(self, context: RunContext) -> None:
        super().__init__(context, "removed")

    def layers(self, record: Record) -> list[Array]:
        split = record.split
        return [split.background.unblended() if split.moved else split.pixels, split.pixels]

    def show(self, alpha: Array, others: Array, layers: list[Array], *when: Any) -> None:
        # The patch reaches beyond the subject, whose colours a codec smears, and then fades.
        band = band_width(alpha) // 4 * 2 + 1
        covered = cv2.dilate(above(alpha, 0), square(2 * band + 1))
        plate, frame = layers
        hidden = hidden_background(frame, plate, covered | others)
        patch = np.minimum(cv2.blur(covered, (band, band)), ~others)
        self.write_at(_laid_over(hidden, frame, patch), *when)


def _laid_over(top: Array, bottom: Array, alpha: Array) -> Array:
    """At any depth. Where `alpha` is 0, it is exactly `bottom`."""
    left, upper, width, height = cv2.boundingRect(alpha)
    box, picture = np.s_[upper : upper + height, left : left + width], bottom.copy()
    share = alpha[box] / np.float32(255)
    share = share[..., None] if bottom.ndim == 3 else share
    mixed = share * top[box] + (1 - share) * bottom[box]
    picture[box] = mixed if picture.dtype.kind == "f" else np.rint(mixed)
    return picture

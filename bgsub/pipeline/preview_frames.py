"""A dozen frames from across a clip, each split at several sensitivities, in a few seconds.

The background model is a run's own. It is shown only short stretches of the clip, and each frame's
background is kept while the detector looks at it again with other rules.
"""

import copy
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import cv2
import numpy as np

from bgsub.background.interface import Subtraction
from bgsub.background.moving.window import BLOCK
from bgsub.background.specks import without_passing_specks
from bgsub.config.settings import FROZEN, Job, LearningSpan, make_job
from bgsub.foreground.persistence import REACH
from bgsub.foreground.rules import Rules
from bgsub.numerics.threads import parallel_map
from bgsub.options import MOST
from bgsub.pipeline.cameras import fixing_flag
from bgsub.pipeline.plan import LIVE_OPENING, WINDOW
from bgsub.pipeline.separation import Separation
from bgsub.pipeline.split import Split
from bgsub.video.read.clip import Frame, QuickSampling
from bgsub.video.shrinking import shrink_frame
from bgsub.video.sources import Source, is_live
from bgsub.video.work_frame import WorkFrame

SHOWN = 12  # frames
DECODED_PIXELS = 6e8  # in each pass over the clip
SAMPLE_COST, FEWEST_SAMPLES = 12, 24  # a key frame and its partner cost as much as so many frames
# A moving camera's background is learnt from the frames close by, so few places are affordable.
SWEEPS, SWEEP_FRAMES, SWEEP_RATE = 4, 20, 8  # the rate is in frames a second
_THUMBNAIL = 160  # pixels across, at which samples are compared with their partners


class PreviewFrames:
    """Gives each shown frame's split at each sensitivity. After the last, `run` has the plate."""

    def __init__(self, source: Source, job: Job, sensitivities: Sequence[float]) -> None:
        self._source, self._job, self._sensitivities = source, job, sensitivities
        self._motion: dict[int, float | None] = {}  # in each sample, if it has a partner
        self._shown: set[int] = set()  # positions
        self.warnings: list[str] = []

    def __iter__(self) -> Iterator[list[Split]]:
        if is_live(self._source):
            yield from self._opening_of_stream()
            return
        if self._job.settings.camera != "moving":
            whole = {"learn": None} if self._job.settings.learn == LearningSpan() else {}
            with self._open(adapt=FROZEN, warm_up=MOST, **whole):  # one background for all
                yield from self._split(self._stretches_of_fixed_camera())
        if not self._shown:
            with self._open(camera="moving"):
                yield from self._sweeps()

    def _open(self, **changes: Any) -> Separation:
        # The page applies the region and the smallest size, so that it can also undo them.
        job = make_job(self._job.given | {"roi": None, "min_area": None} | changes)
        self.run = run = Separation(self._source, job)
        affordable = min(
            WINDOW, int(DECODED_PIXELS / run.info.source_width / run.info.source_height)
        )
        self._count = run.clip.expected_frames() or 1
        step, start = job.selection.step, job.selection.start
        if not (run.clip.seeks or "end" in changes) and self._count * step > affordable:
            run.clip.close()
            end = affordable + (start.start_index(run.info.fps * step) if start else 0)
            self.warnings = [
                f"{run.info.source}: bgsub cannot seek in this kind of file, so the preview "
                f"stops at frame {end}: see a later part with --start"
            ]
            return self._open(**changes, end=end)
        self._affordable = affordable // step
        samples = max(FEWEST_SAMPLES, affordable // SAMPLE_COST)
        run.clip.quick_sampling = QuickSampling(self._affordable, samples, self._note)
        self._motion.clear()
        return run

    def _note(self, position: int, sample: Frame) -> None:
        self._motion[position] = None
        if sample.partner is not None:
            factor = max(1, min(self.run.info.width, self.run.info.height) // _THUMBNAIL)
            pair = (shrink_frame(each, factor, False)[0] for each in (sample.image, sample.partner))
            self._motion[position] = cv2.norm(*pair)
        if self._camera_moves():
            self.run.clip.stop()

    def _camera_moves(self) -> bool:
        check = self.run.setup.camera.check
        return bool(check and check.moves and not fixing_flag(self._job))

    def _cheap_positions(self, wanted: int) -> list[int]:
        """Of the model's samples, or else of about as many frames as are `wanted`."""
        if not self._motion:
            deque(self.run.clip.preview(lambda _: self._count / wanted), maxlen=0)
        return sorted(self._motion) or [0]

    def _opening_of_stream(self) -> Iterator[list[Split]]:
        count = self._job.settings.warm_up or LIVE_OPENING
        with self._open(warm_up=count) as run:

            def frames() -> Iterator[WorkFrame]:
                read = [*islice(enumerate(run.clip.frames()), count)]
                self._shown = _spread(range(len(read)), SHOWN)
                yield from (run.setup.prepare(*each) for each in read)

            yield from self._split(frames())

    def _stretches_of_fixed_camera(self) -> Iterator[WorkFrame]:
        """The model asks for these once it has its samples. There are none if the camera moves."""
        check = self.run.setup.camera.check
        if check and check.frames_wanted:
            deque(check.while_fixed(check.frames(self._read(range(check.frames_wanted)))), maxlen=0)
        if self._camera_moves():
            return
        positions = self._cheap_positions(SHOWN)
        for part in np.array_split(positions, min(SHOWN, len(positions))):
            busiest = max(part.tolist(), key=lambda position: self._motion.get(position) or 0)
            # The frames before a sample may lie before its key frame, and be dear to reach.
            self._shown.add(busiest + REACH * (self._motion.get(busiest) is not None))
        yield from self._read(at + step for at in self._shown for step in range(-REACH, REACH + 1))

    def _sweeps(self) -> Iterator[list[Split]]:
        """Each is read at a low rate, so that a few frames span enough time to learn from."""
        if self._count <= SWEEPS * SWEEP_FRAMES:
            self._shown = _spread(range(self._count), SHOWN)
            yield from self._split(self._read(range(self._count)))
            return
        part = self._count // SWEEPS
        step = max(1, min(round(self.run.info.fps / SWEEP_RATE), part // SWEEP_FRAMES))
        length, starts = step * SWEEP_FRAMES, [part * number for number in range(SWEEPS)]
        if self._count > self._affordable:
            self.run.clip.quick_sampling = QuickSampling(
                0, 2 * SWEEPS, self._note
            )  # which gives key frames
            starts = []
            for at in self._cheap_positions(2 * SWEEPS):
                if (
                    not starts
                    or starts[-1] + max(length, part * 3 // 4) <= at <= self._count - length
                ):
                    starts.append(at)
        # These come out of the model before it needs a second mosaic.
        self._shown = _spread(range(BLOCK - REACH), SHOWN // len(starts[:SWEEPS]))
        read = self._read(at for each in starts[:SWEEPS] for at in range(each, each + length, step))
        while sweep := [*islice(read, SWEEP_FRAMES)]:
            frames = (replace(frame, position=at) for at, frame in enumerate(sweep))
            yield from islice(self._split(frames, ahead=0), len(self._shown))

    def _read(self, positions: Iterable[int]) -> Iterator[WorkFrame]:
        first, step = next(self.run.clip.frames()).index, self._job.selection.step
        wanted = {first + at * step: at for at in positions if at >= 0}
        for frame in self.run.clip.frames(wanted=wanted.__contains__):
            yield self.run.setup.prepare(wanted.pop(frame.index), frame)
            if not wanted:
                return

    def _split(self, frames: Iterator[WorkFrame], ahead: int = REACH) -> Iterator[list[Split]]:
        """A frame is judged with those around it, which show whether its specks last."""
        held: deque[Subtraction] = deque(maxlen=REACH + 1 + ahead)

        def split(waiting: Iterable[Subtraction]) -> Iterator[list[Split]]:
            for shown in waiting:
                if (at := shown.frame.position) in self._shown:
                    around = [each for each in held if abs(each.frame.position - at) <= REACH]
                    at_one = partial(self._at, shown, around, ahead)
                    yield parallel_map(at_one, self._sensitivities)

        for found in self.run.model.subtract(frames):
            held.append(found)
            yield from split(list(held)[::-1][ahead : ahead + 1])
        yield from split(list(held)[max(0, len(held) - ahead) :])

    def _at(self, shown: Subtraction, around: list[Subtraction], ahead: int, level: float) -> Split:
        settings, geometry = self._job.settings, copy.copy(self.run.geometry)
        rules, found = Rules(level, settings.shadows, settings.only), shown
        if level != settings.sensitivity:
            # The others' masks as they are will support whatever a lower sensitivity finds.
            lower = level < settings.sensitivity
            around = [shown] if rules.keeps_specks else around
            again = (
                each.with_rules(rules) if each.with_rules and (each is shown or not lower) else each
                for each in around
            )
            lasting = without_passing_specks(again, rules, ahead)
            found = next(islice(lasting, around.index(shown), None))
        if geometry.spots:
            geometry.spots = geometry.spots[0], replace(geometry.spots[1], sensitivity=level)
        split = Split(found, found.background, geometry)
        split.mask()  # here, side by side
        return split


def _spread(items: Sequence[int], count: int) -> set[int]:
    """The middle one of each of `count` equal parts."""
    return {items[(2 * part + 1) * len(items) // (2 * count)] for part in range(count)}

"""What `--camera` comes to in one run, and what the report says of it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from bgsub.background.moving.camera_check import CameraCheck
from bgsub.background.moving.mosaic_model import MovingModel, Segment
from bgsub.config.settings import FROZEN, Job
from bgsub.matrix.baselines import MOG2


def fixing_flag(job: Job) -> str | None:
    """A flag of the job's that needs a fixed camera."""
    settings = job.settings
    flags = {
        "--camera fixed": settings.camera == "fixed",
        "--method mog2": job.method == MOG2,
        "--model": settings.model,
        "--plate": settings.plate,
        "--learn": settings.learn,
        "--raw": settings.raw,
        "--adapt frozen": settings.adapt == FROZEN,
    }
    return next((flag for flag, given in flags.items() if given), None)


def model_note(job: Job, source: str) -> tuple[str, ...]:
    """A warning, should the camera move."""
    note = (
        f"{source}: the camera moves, so model.npz holds only its last view: "
        "apply it to clips in which the camera points there"
    )
    return (note,) * ("model" in job.settings.save)


class CameraLog(NamedTuple):
    """What one span saw of the camera."""

    first_frame: int  # of those that count
    segments: list[Segment]  # from where the moving model took over, if it did
    lost_frames: int
    seen_to_move: bool


@dataclass(frozen=True)
class CameraChoice:
    check: CameraCheck | None = None
    moving: MovingModel | None = None  # if the run may use it
    fixed_by: str | None = None  # if not, the flag that forbids it
    notes: tuple[str, ...] = ()  # warnings, should it be used

    @property
    def moves(self) -> bool:
        return bool(self.moving and self.moving.segments)

    def log(self, first_frame: int) -> CameraLog:
        segments, lost = (self.moving.segments, self.moving.lost_frames) if self.moving else ([], 0)
        return CameraLog(first_frame, segments, lost, bool(self.check and self.check.moves))

    def warnings(self, source: str, logs: Sequence[CameraLog], frames: int) -> list[str]:
        if self.fixed_by and any(log.seen_to_move for log in logs):
            return [
                f"{source}: the camera moves, and {self.fixed_by} treats it as fixed, "
                "so the masks are wrong while it does: drop that flag"
            ]
        if not any(log.segments for log in logs):
            return []
        lost = sum(log.lost_frames for log in logs)
        unmatched = (
            f"{source}: {lost} of {frames} frames match none of their neighbours, so their "
            "masks are empty: try --camera fixed, or a lower --step"
        )
        return [*self.notes, *[unmatched] * (10 * lost > frames)]


def camera_report(logs: Sequence[CameraLog], last_frame: int, step: int) -> dict[str, Any]:
    segments: list[Segment] = []
    lasts = [*(log.first_frame - step for log in logs[1:]), last_frame]
    for (first, later, *_), last in zip(logs, lasts, strict=True):
        watched = Segment(first, later[0].first_frame - step if later else last, "fixed")
        own = [
            Segment(max(each.first_frame, first), min(each.last_frame, last), each.state)
            for each in (watched, *later)
            if max(each.first_frame, first) <= min(each.last_frame, last)
        ]
        if segments and own and segments[-1].state == own[0].state:  # a span's end is no cut
            own[0] = replace(own[0], first_frame=segments.pop().first_frame)
        segments += own
    moves = any(log.segments for log in logs)
    return {"chosen": "moving" if moves else "fixed", "segments": [*map(asdict, segments)]}

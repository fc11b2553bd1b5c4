"""`bgsub info`: what a run would find in an input, without running it."""

from typing import Any

from bgsub.commands.one_input import refuse_photos_with_videos
from bgsub.commands.run_report import scales
from bgsub.config.settings import Job
from bgsub.numerics.threads import thread_budget
from bgsub.pipeline.separation import Separation

FORMAT_VERSION = 1


def describe(source: str, job: Job, decode: bool) -> dict[str, Any]:
    """With `decode`, every frame of a file is read, which finds damage that packets do not show."""
    refuse_photos_with_videos(source)
    with (
        thread_budget(job.settings.threads),
        Separation(source, job) as run,
    ):
        clip, info = run.clip, run.info
        frames = clip.count_frames()
        if frames is not None and (decode or not frames):  # of no frames, reading tells why
            frames = sum(1 for _ in clip.frames())
        warnings = clip.warnings
        promised = info.frame_count or 0
        # A header's count may be a duration times a rate, and so a little out.
        if frames is not None and frames < 0.95 * promised - 2 and not warnings and not decode:
            warnings.append(
                f"{info.source}: its header suggests {promised} frames, and {frames} were found; "
                "check it with --decode"
            )
        return {
            "format_version": FORMAT_VERSION,
            "input": info.source,
            "kind": info.kind,
            "codec": info.codec,
            "live": info.live,
            "source_size": [info.source_width, info.source_height],
            "width": info.width,
            "height": info.height,
            "channels": info.channels,
            "dtype": info.dtype.name,
            "frames": frames,
            "fps": float(info.fps),
            "duration": None if frames is None else float(frames / info.fps),
            **scales(info),
            "mask_size": list(run.geometry.work_size),
            "memory_mb": run.plan.memory_mb,
            "memory_budget_mb": run.plan.budget_mb,
            "warnings": warnings,
        }

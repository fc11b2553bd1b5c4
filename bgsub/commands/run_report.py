"""report.json. docs/reference.md describes each key."""

import os
import platform
import re
import shlex
import sys
from contextlib import suppress
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import Any

from bgsub import __version__
from bgsub.commands.batch.overview import index_above
from bgsub.config.settings import Job, run_options
from bgsub.numerics.threads import thread_count
from bgsub.outputs.pages.digest import Digest
from bgsub.outputs.pages.run_page import PAGE, report_page
from bgsub.pipeline.cameras import camera_report
from bgsub.pipeline.plan import WINDOW
from bgsub.pipeline.separation import Separation
from bgsub.store.folder import ResultFolder
from bgsub.store.transaction import THUMBNAIL
from bgsub.video.images import writing
from bgsub.video.read.clip import ClipInfo
from bgsub.video.sources import Source, is_url, printable

FORMAT_VERSION = 1
_LIBRARIES = {"numpy": "numpy", "opencv": "cv2", "numba": "numba", "av": "av"}


def build_report(source: Source, run: Separation, partial: bool) -> dict[str, Any]:
    job, info, solver, tally = run.job, run.info, run.solver, run.tally
    cameras = [summary.camera for summary in run.summaries]
    stopped = [stopped_early(tally.frames)] * partial
    report = {
        "format_version": FORMAT_VERSION,
        "input": info.source,
        "method": job.method.name,
        "frames": tally.frames,
        "width": info.width,
        "height": info.height,
        "fps": float(info.fps),
        "duration": tally.last_time - tally.first_time + float(1 / info.fps),
        **scales(info),
        "partial": partial,
        "damaged": run.clip.damaged,
        "warnings": [*run.warnings(), *stopped],
        "iterations": solver.iterations,
        "rank": solver.rank,
        "converged": solver.converged,
        "convergence": [float(residual) for residual in solver.history],
        "solve": solver.timing,
        "learning": _learning(run),
        "camera": camera_report(cameras, tally.last_number, job.selection.step),
        "motion": {
            "watched_pixels": run.geometry.watched_pixels,
            "mean_share": tally.moved / tally.frames,
            "peak_share": tally.peak,
            "frames": tally.frames_with_motion,
        },
        "peak_memory_mb": peak_memory_mb(),
        "parameters": job.effective() | solver.effective | _planned(run),
        "command": repeat_command(source, job),
        "threads": thread_count(),
        "versions": _versions(),
    }
    if len(cameras) > 1:
        before = [*(summary.frames_before for summary in run.summaries), tally.frames]
        report["spans"] = [
            {"first_frame": camera.first_frame, "frames": stop - start}
            for camera, (start, stop) in zip(cameras, pairwise(before), strict=True)
        ]
    if run.abnormal:
        report["outlier_frames"] = run.abnormal.numbers()
    return report


def run_times(run: Separation, seconds: float, cpu_seconds: float) -> dict[str, Any]:
    """The report's times, given those of the whole run."""
    return {
        "seconds": run.stopwatch.seconds | {"solve": run.solver.seconds, "total": seconds},
        "cpu_seconds": {"solve": run.solver.cpu_seconds, "total": cpu_seconds},
    }


def scales(info: ClipInfo) -> dict[str, Any]:
    size = info.calibration.pixel_size
    return {
        "pixel_size": asdict(size) if size else None,
        "preview_range": None if info.dtype.itemsize == 1 else list(info.shown),
    }


def stopped_early(frames: int) -> str:
    return f"stopped early: the results hold the first {frames} frames"


def write_page(folder: ResultFolder, report: dict[str, Any], digest: Digest) -> None:
    place = folder.destination(report["partial"])
    page = report_page(report, digest, place, index_above(folder.folder, place), folder.folder.name)
    report["events_on_page"] = digest.event_count
    folder.write_text(PAGE, page)
    with writing(THUMBNAIL):
        folder.path(THUMBNAIL).write_bytes(digest.thumbnail)


def repeat_command(source: Source, job: Job) -> str:
    """The command that gives this run again, quoted for a POSIX shell."""
    known, words = run_options(), ["bgsub", "run"]
    for name, value in job.given.items():
        flag = known[name].flag
        if isinstance(value, bool):
            words.append(flag if value else flag.replace("--", "--no-", 1))
        elif known[name].repeated:
            words += [word for each in value for word in (flag, each)]
        elif value is not None:
            listed = value if isinstance(value, list) else [value]
            words += [flag, ",".join(map(str, listed)) if listed else "none"]
    named = printable(source) if is_url(source) else str(source)
    words += [*["--"] * (named.startswith("-") and named != "-"), named]
    return " ".join(map(shell_word, words))


def shell_word(word: str) -> str:
    """What could not be shown or copied is given as bytes, in $'...'."""
    if word.isprintable():
        return shlex.quote(word)
    parts = (
        c if c.isprintable() and c not in "\\'!" else "".join(f"\\{b:03o}" for b in os.fsencode(c))
        for c in word
    )
    return f"$'{''.join(parts)}'"


def peak_memory_mb() -> float | None:
    """Of this process. Linux's own figure comes first, as getrusage's may be the parent's."""
    with suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return round(int(found[1]) / 1024, 1)
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return round(peak / (2**20 if sys.platform == "darwin" else 1024), 1)


def _learning(run: Separation) -> dict[str, Any]:
    solver, schedule = run.solver, run.plan.schedule
    moves = any(summary.camera.segments for summary in run.summaries)
    moving = run.setup.camera.moving if moves else None
    delay = moving.ahead if moving else None if schedule.every_frame else schedule.lag
    return {
        "from": run.setup.learns_from or ("windows" if solver.learnings > 1 else "sample"),
        "refined": run.setup.refined,
        "solves": solver.solves,
        "sampled_frames": solver.columns,
        "mask_size": list(run.geometry.work_size),
        "delay": delay,
    }


def _planned(run: Separation) -> dict[str, Any]:
    """The values that the run chose where the user left the choice to it."""
    job, schedule = run.job, run.plan.schedule
    usual = "frozen" if job.settings.frozen else (schedule.within or WINDOW) * job.selection.step
    return {
        "adapt": str(job.settings.adapt or usual),
        "warm_up": None if schedule.every_frame else max(schedule.preview, schedule.opening),
        "memory": run.plan.budget_mb,
        "threads": thread_count(),
    }


def _versions() -> dict[str, str]:
    loaded = {name: sys.modules.get(module) for name, module in _LIBRARIES.items()}
    libraries = {name: module.__version__ for name, module in loaded.items() if module}
    return {"bgsub": __version__, "python": platform.python_version(), **libraries}

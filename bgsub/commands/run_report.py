"""report.json. docs/results.md describes each key."""

import json
import os
import platform
import re
import shlex
import sys
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bgsub import __version__
from bgsub.config.settings import Job, run_options
from bgsub.numerics.threads import thread_count
from bgsub.pipeline.preparation import Preparation
from bgsub.report.digest import Digest
from bgsub.report.run_page import PAGE, report_page
from bgsub.results.folder import ResultFolder
from bgsub.results.sink import Split
from bgsub.solvers.baselines import MOG2
from bgsub.video.images import writing
from bgsub.video.read.clip import Clip, ClipInfo
from bgsub.video.sources import Source, is_url, printable

REPORT = "report.json"
FORMAT_VERSION = 1
_LIBRARIES = {"numpy": "numpy", "opencv": "cv2", "numba": "numba", "av": "av"}


class Tally:
    """What the report says of the frames, gathered as they pass."""

    def __init__(self, job: Job, preparation: Preparation) -> None:
        self.frames = self.frames_with_motion = 0
        self.moved = self.peak = self.first_time = self.last_time = 0.0
        self.abnormal = None
        if job.method.name == "gasg21":
            from bgsub.engine.abnormal import AbnormalFrames

            self.abnormal = AbnormalFrames(preparation.solver)

    def add(self, split: Split) -> None:
        if not self.frames:
            self.first_time = split.shot.time
        self.last_time = split.shot.time
        self.frames += 1
        self.frames_with_motion += split.moved > 0
        self.moved += split.moved
        self.peak = max(self.peak, split.moved)
        if self.abnormal:
            self.abnormal.add(split.shot)


def build_report(
    job: Job, clip: Clip, preparation: Preparation, tally: Tally, partial: bool
) -> dict[str, Any]:
    info, solver = clip.info, preparation.solver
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
        "damaged": clip.damaged,
        "warnings": [*clip.warnings, *solver.warnings, *stopped],
        "iterations": solver.iterations,
        "rank": solver.rank,
        "converged": solver.converged,
        "convergence": [float(residual) for residual in solver.history],
        "learning": _learning(job, preparation),
        "motion": {
            "watched_pixels": preparation.canvas.watched_pixels,
            "mean_share": tally.moved / tally.frames,
            "peak_share": tally.peak,
            "frames": tally.frames_with_motion,
        },
        "peak_memory_mb": peak_memory_mb(),
        "parameters": job.effective() | solver.effective | _planned(job, preparation),
        "command": repeat_command(preparation.source, job),
        "threads": thread_count(),
        "versions": _versions(),
    }
    if tally.abnormal:
        report["outlier_frames"] = tally.abnormal.numbers()
    return report


def scales(info: ClipInfo) -> dict[str, Any]:
    size = info.calibration.pixel_size
    return {
        "pixel_size": asdict(size) if size else None,
        "preview_range": None if info.dtype.itemsize == 1 else list(info.shown),
    }


def write_report(path: Path, report: dict[str, Any]) -> None:
    with writing(path):
        path.write_text(json.dumps(report, indent=2) + "\n")


def stopped_early(frames: int) -> str:
    return f"stopped early: the results hold the first {frames} frames"


def write_page(folder: ResultFolder, report: dict[str, Any], digest: Digest) -> None:
    page = report_page(report, digest, folder.destination(report["partial"]))
    with writing(PAGE):
        folder.path(PAGE).write_text(page, encoding="utf-8")


def repeat_command(source: Source, job: Job) -> str:
    """The command that gives this run again, quoted for a POSIX shell."""
    known, words = run_options(), ["bgsub", "run"]
    for name, value in job.given.items():
        flag = known[name].flag
        if isinstance(value, bool):
            words.append(flag if value else flag.replace("--", "--no-", 1))
        elif value is not None:
            words += [flag, (",".join(value) or "none") if isinstance(value, list) else str(value)]
    named = printable(source) if is_url(source) else str(source)
    words += [*["--"] * (named.startswith("-") and named != "-"), named]
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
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


def _learning(job: Job, preparation: Preparation) -> dict[str, Any]:
    solver, plan = preparation.solver, preparation.plan
    if job.method == MOG2:
        source = "every frame"
    elif job.settings.model:
        source = "model"
    else:
        source = "whole matrix" if plan.whole else "windows" if solver.solves > 1 else "sample"
    return {
        "from": source,
        "refined": not job.settings.raw and job.method != MOG2,
        "solves": solver.solves,
        "sampled_frames": solver.columns,
        "mask_size": list(preparation.canvas.work_size),
        "delay": None if plan.whole else plan.delay + plan.block - 1,
    }


def _planned(job: Job, preparation: Preparation) -> dict[str, Any]:
    """The values that the run chose where the user left the choice to it."""
    plan, within = preparation.plan, preparation.demand.within
    return {
        "adapt": str(job.settings.adapt or (within * job.selection.step if within else "frozen")),
        "warm_up": None if plan.whole else plan.opening,
        "memory": plan.budget_mb,
        "threads": thread_count(),
    }


def _versions() -> dict[str, str]:
    loaded = {name: sys.modules.get(module) for name, module in _LIBRARIES.items()}
    libraries = {name: module.__version__ for name, module in loaded.items() if module}
    return {"bgsub": __version__, "python": platform.python_version(), **libraries}

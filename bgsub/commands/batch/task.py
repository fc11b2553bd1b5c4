"""One input's work, in a form that can be sent to another process. Imports no NumPy."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bgsub.commands.batch.folder_owners import current_report
from bgsub.commands.batch.summary import Outcome
from bgsub.commands.interruption import Interruption
from bgsub.commands.workers.pools import WorkerPool
from bgsub.config.settings import Job
from bgsub.store.manifest import BatchInput
from bgsub.store.origin import addresses
from bgsub.video.sources import printable


@dataclass(frozen=True)
class Task:
    source: str
    folder: Path
    job: Job
    signature: str | None

    @property
    def label(self) -> str:
        return printable(self.source)

    def skipped(self) -> Outcome | None:
        report = current_report(self.folder, self.source, self.signature)
        return Outcome(self.label, "skipped", self.folder, report) if report else None

    def pending(self) -> Outcome:
        return Outcome(self.label, "pending")

    def failed(self, cause: str) -> Outcome:
        error = f"{self.label}: {cause.removeprefix(f'{self.label}: ')}"
        return Outcome(self.label, "failed", error=error)

    def finished(self, folder: Path, report: dict[str, Any]) -> Outcome:
        return Outcome(self.label, "partial" if report["partial"] else "done", folder, report)

    def listed(self, outcome: Outcome) -> BatchInput:
        """For the output folder's manifest."""
        place = "".join((outcome.folder or self.folder).relative_to(self.folder).parts)
        places = addresses(self.source, self.folder.parent)
        return BatchInput(
            self.label, places, [self.folder.name], outcome.status, outcome.error, place
        )


def has_spans_to_share(task: Task, _: Interruption) -> tuple[bool, str | None]:
    """If a long input has none, also why."""
    from bgsub.commands.span_join import why_in_turn
    from bgsub.pipeline.separation import Separation
    from bgsub.pipeline.spans import is_long, why_whole

    with Separation(task.source, task.job) as run:
        if not is_long(run.clip, task.job, run.plan.schedule):
            return False, None
        reason = why_whole(task.job) or why_in_turn(task.job.settings)
        if not (reason or run.clip.reachable_indices()):
            reason = "it can be decoded only from its start"
        return not reason and len(run.spans) > 1, reason


def run_task(task: Task, interruption: Interruption, pool: WorkerPool | None = None) -> Outcome:
    """`pool` runs its spans, if it has several."""
    with interruption.droppable():
        from bgsub.commands.run import run_job

    result = run_job(task.source, task.job, interruption, task.folder.name, pool)
    return task.finished(result.folder, result.report)

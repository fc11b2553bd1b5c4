"""Who does the work: processes of this machine, or a Dask cluster. Imports no NumPy.

A pool makes calls. A call runs one input, or one span of a long one.
"""

import queue
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Protocol

from bgsub.commands.workers.process import Call, Process
from bgsub.config.settings import Job, Settings
from bgsub.errors import BgsubError
from bgsub.numerics.threads import available_cores


class WorkerPool(Protocol):
    def slots(self) -> int:
        """How many calls it can work on at once."""

    def allotted(self, job: Job, calls: int) -> Job:
        """With the threads and the memory that each of so many calls at once may use."""

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """`function(*arguments, interruption)`. Raises BgsubError or Stopped."""

    def stop(self) -> None:
        """Have each call finish early with what it has, and refuse later ones."""

    def close(self) -> None:
        """End each call at once."""


def with_settings(job: Job, **settings: Any) -> Job:
    """They stay out of the command that repeats the run."""
    return replace(job, settings=replace(job.settings, **settings))


class ProcessPool:
    def __init__(self, settings: Settings, jobs: int) -> None:
        self._settings, self._sharing = settings, 1
        self._processes = [Process() for _ in range(min(jobs, settings.threads or jobs))]
        # The last to have worked is the first to work again, so that no more start than must.
        self._idle: queue.LifoQueue[Process] = queue.LifoQueue()
        for process in self._processes:
            self._idle.put(process)

    def slots(self) -> int:
        return len(self._processes)

    def allotted(self, job: Job, calls: int) -> Job:
        threads, memory = self._settings.threads or available_cores(), self._settings.memory
        self._sharing = calls
        return with_settings(
            job, threads=max(1, threads // calls), memory=memory and max(1, memory // calls)
        )

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        process = self._idle.get()
        try:
            return process.call(Call(function, arguments))
        except BgsubError as error:
            if self._sharing > 1 and self._settings.memory and "more than --memory" in str(error):
                raise BgsubError(f"{error}; {self._sharing} jobs share what you gave") from None
            raise
        finally:
            self._idle.put(process)

    def stop(self) -> None:
        for process in self._processes:
            process.stop()

    def close(self) -> None:
        for process in self._processes:
            process.close()

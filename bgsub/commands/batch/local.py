"""A batch's work on this machine's own processes. Imports no NumPy."""

import queue
import sys

from bgsub.commands.batch.process import Call, Process
from bgsub.commands.batch.task import Task, run_task
from bgsub.config.settings import Settings
from bgsub.errors import BgsubError
from bgsub.numerics.threads import available_cores
from bgsub.report.summary import Outcome


class LocalCrew:
    def __init__(self, settings: Settings, jobs: int) -> None:
        self.width = min(jobs, settings.threads or jobs)
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._allotted = {
            "threads": max(1, (settings.threads or available_cores()) // self.width),
            "memory": settings.memory and max(1, settings.memory // self.width),
            # Several bars would overwrite each other.
            "quiet": settings.quiet or self.width > 1 or not on_terminal,
        }
        self._processes = [Process() for _ in range(self.width)]
        self._idle: queue.SimpleQueue[Process] = queue.SimpleQueue()
        for process in self._processes:
            self._idle.put(process)

    def run(self, task: Task) -> Outcome:
        process = self._idle.get()
        try:
            return process.call(Call(run_task, (task.allotted(**self._allotted),)))
        except BgsubError as error:
            if self.width > 1 and f"--memory {self._allotted['memory']}:" in str(error):
                raise BgsubError(f"{error}; {self.width} jobs share what you gave") from None
            raise
        finally:
            self._idle.put(process)

    def stop(self) -> None:
        for process in self._processes:
            process.stop()

    def close(self) -> None:
        for process in self._processes:
            process.close()

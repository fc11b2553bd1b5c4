"""A batch's work on a Dask cluster whose workers see the same files at the same paths."""

import logging
import math
import os
import shutil
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from bgsub import __version__
from bgsub.commands.batch.batch_options import BatchOptions
from bgsub.commands.batch.joining import join_parts
from bgsub.commands.batch.process import Call, Stopped
from bgsub.commands.batch.spans import Part, obstacle, plan_spans, run_span, spans_folder
from bgsub.commands.batch.standby import borrowed
from bgsub.commands.batch.task import Task, run_task
from bgsub.errors import BgsubError, UsageError
from bgsub.report.summary import Outcome

try:
    import distributed
except ImportError:
    raise UsageError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
else:
    from bgsub.commands.batch.versions import check_versions

_MOST_SUBMITTED = 256  # inputs
_HEED = 0.2  # seconds between looks for a request to stop
_PATIENCE = 5  # seconds, to take leave of the scheduler


class ClusterCrew:
    def __init__(self, options: BatchOptions, inputs: int, note: Callable[[str], None]) -> None:
        self.width = min(inputs, _MOST_SUBMITTED)
        self._length, self._inputs, self._note = options.span_length, inputs, note
        self._stopping, self._closed = threading.Event(), threading.Event()
        self._counting = threading.Lock()
        self._slots: int | None = None
        logging.disable(logging.CRITICAL)  # what concerns the user comes back as an input's error
        warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
        self._address = str(options.scheduler)
        self._client = _connect(self._address, note)
        self._event = f"bgsub-stop-{uuid.uuid4().hex}"

    def run(self, task: Task) -> Outcome:
        # Dask gives a worker a task for each of its threads.
        task = task.allotted(threads=task.job.settings.threads or 1, quiet=True)
        spans = self._spans(task)
        return (spans and self._run_split(task, spans)) or self._call(run_task, task)

    def stop(self) -> None:
        if not self._stopping.is_set():
            self._stopping.set()
            with suppress(Exception):  # with the scheduler gone, every call fails anyway
                distributed.Event(self._event, self._client).set()

    def close(self) -> None:
        self._closed.set()
        self.stop()
        with suppress(Exception):
            self._client.close(timeout=_PATIENCE)

    def _spans(self, task: Task) -> list[Task]:
        """Empty if the input is better run whole."""
        share = math.ceil(self._count_slots() / self._inputs)
        if share < 2 and not self._length:
            return []
        spans = self._call(plan_spans, task, self._length, share)
        if spans and (reason := obstacle(task.job)):
            self._note(f"{task.label}: one worker runs all of it, since {reason}")
            return []
        return spans

    def _run_split(self, task: Task, spans: list[Task]) -> Outcome | None:
        """None if the input must be run whole after all."""
        started = time.monotonic()
        shutil.rmtree(spans_folder(task), ignore_errors=True)
        try:
            parts: list[Part] = []
            for answer in self._answers([Call(run_span, (span,)) for span in spans]):
                if isinstance(answer, Exception) or (parts and parts[-1].report["partial"]):
                    break
                parts.append(answer)
            partial = len(parts) < len(spans) or parts[-1].report["partial"]
            if partial and not self._stopping.is_set():
                # A damaged file may list more frames than it holds.
                if self._client.status == "running":
                    self._note(f"{task.label}: a span failed, so one worker runs all of it")
                return None
            if not parts:
                raise Stopped
            seconds = time.monotonic() - started
            return self._call(join_parts, task, parts, partial, seconds, stoppable=False)
        finally:
            shutil.rmtree(spans_folder(task), ignore_errors=True)

    def _call(self, function: Callable[..., Any], *arguments: Any, stoppable: bool = True) -> Any:
        (answer,) = self._answers([Call(function, arguments)], stoppable)
        if isinstance(answer, Exception):
            raise answer
        return answer

    def _answers(self, calls: Sequence[Call], stoppable: bool = True) -> list[Any]:
        """Each call's value, or its error. Dask gives a dead worker's calls to another."""
        if stoppable and self._stopping.is_set():
            return [Stopped() for _ in calls]
        try:
            futures = [
                self._client.submit(
                    _Errand(call, self._event, stoppable),
                    key=f"bgsub-{uuid.uuid4().hex}",
                    priority=not stoppable,
                )
                for call in calls
            ]
        except Exception as error:
            return [_cluster_error(error) for _ in calls]
        return [self._await(future) for future in futures]

    def _await(self, future: Any) -> Any:
        try:
            while not self._closed.is_set():
                with suppress(TimeoutError):
                    return future.result(_HEED)
                if self._stopping.is_set() and not self._client.nthreads():
                    break
            return Stopped()
        except Exception as error:
            return _cluster_error(error)
        finally:
            future.release()

    def _count_slots(self) -> int:
        with self._counting:
            told = False
            while not self._slots:
                if self._stopping.wait(_HEED * told):
                    raise Stopped
                try:
                    slots = sum(self._client.nthreads().values())
                    if slots and told:
                        check_versions(self._address, self._note)
                    self._slots = slots
                except Exception as error:
                    raise _cluster_error(error) from None
                if not (self._slots or told):
                    self._note("the cluster has no worker yet: waiting for one")
                told = True
            return self._slots


def _connect(address: str, note: Callable[[str], None]) -> Any:
    try:
        # A client that is given a malformed address hangs as it is thrown away.
        distributed.comm.get_address_host_port(address)
        check_versions(address, note)
        return distributed.Client(address, set_as_default=False)
    except UsageError:
        raise
    except (OSError, ValueError, RuntimeError, TypeError):
        raise UsageError(
            f"no Dask scheduler answers at {address}: "
            "give the address that it printed, such as tcp://10.0.0.5:8786"
        ) from None


def _cluster_error(error: Exception) -> BgsubError:
    if isinstance(error, BgsubError):
        return error
    if isinstance(error, distributed.KilledWorker):
        return BgsubError("each worker that took it died; check the workers' logs")
    return BgsubError(
        f"the cluster failed ({type(error).__name__}); "
        "check that the scheduler is up, and read its log"
    )


class _Errand:
    """What a worker runs. A process of its own has the client's folder, and takes any crash."""

    def __init__(self, call: Call, event: str, stoppable: bool) -> None:
        """`event` is the batch's own, and is set to stop it."""
        self._call, self._event, self._stoppable = call, event, stoppable
        self._folder, self._version = os.getcwd(), __version__

    def __call__(self) -> Any:
        if self._version != __version__:
            return BgsubError(
                f"a worker has bgsub {__version__}, and the client has {self._version}: "
                "install one version of bgsub on all"
            )
        if not os.path.isdir(self._folder):
            return BgsubError(f"a worker cannot see {self._folder}; run from shared storage")
        stop = distributed.Event(self._event, distributed.get_client()) if self._stoppable else None
        if stop and stop.is_set():
            return Stopped()
        with ThreadPoolExecutor(1) as thread, borrowed(self._event, self._folder) as process:
            answer = thread.submit(process.call, self._call)
            while not wait([answer], _HEED).done:
                if stop and stop.is_set():
                    process.stop()
            return answer.exception() or answer.result()

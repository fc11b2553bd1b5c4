"""The pool of a Dask cluster whose workers see the same files at the same paths."""

import logging
import os
import threading
import uuid
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any

from bgsub import __version__
from bgsub.commands.workers.idle_processes import borrowed
from bgsub.commands.workers.pools import with_settings
from bgsub.commands.workers.process import Call, Stopped
from bgsub.config.settings import Job
from bgsub.errors import BgsubError, UsageError

try:
    import distributed
except ImportError:
    raise UsageError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
else:
    from bgsub.commands.workers.dask_versions import check_versions

_HEED = 0.2  # seconds between looks for a request to stop
_PATIENCE = 5  # seconds, to take leave of the scheduler


class ClusterPool:
    def __init__(self, address: str, note: Callable[[str], None]) -> None:
        self._address, self._note = address, note
        self._stopping, self._closed = threading.Event(), threading.Event()
        self._counting = threading.Lock()
        self._slots: int | None = None
        logging.disable(logging.CRITICAL)  # what concerns the user comes back as an input's error
        warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
        self._client = _connect(self._address, note)
        self._event = f"bgsub-stop-{uuid.uuid4().hex}"

    def allotted(self, job: Job, calls: int) -> Job:
        # Dask gives a worker a call for each of its threads.
        return with_settings(job, threads=job.settings.threads or 1, quiet=True)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Dask gives a dead worker's calls to another."""
        if self._stopping.is_set():
            raise Stopped
        call = _RemoteCall(Call(function, arguments), self._event)
        try:
            answer = self._await(self._client.submit(call, key=f"bgsub-{uuid.uuid4().hex}"))
        except Exception as error:
            raise _cluster_error(error) from None
        if isinstance(answer, Exception):
            raise answer
        return answer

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

    def _await(self, future: Any) -> Any:
        # `result` with a timeout would cancel a download that other calls share.
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        try:
            while not self._closed.is_set():
                if done.wait(_HEED):
                    return future.result()
                if self._stopping.is_set() and not self._client.nthreads():
                    break
            return Stopped()
        finally:
            future.release()

    def slots(self) -> int:
        """As it is when it first has a worker."""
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


class _RemoteCall:
    """What a worker runs. A process of its own has the client's folder, and takes any crash."""

    def __init__(self, call: Call, event: str) -> None:
        """`event` is the batch's own, and is set to stop it."""
        self._call, self._event = call, event
        self._folder, self._version = os.getcwd(), __version__

    def __call__(self) -> Any:
        if self._version != __version__:
            return BgsubError(
                f"a worker has bgsub {__version__}, and the client has {self._version}: "
                "install one version of bgsub on all"
            )
        if not os.path.isdir(self._folder):
            return BgsubError(f"a worker cannot see {self._folder}; run from shared storage")
        stop = distributed.Event(self._event, distributed.get_client())
        if stop.is_set():
            return Stopped()
        with ThreadPoolExecutor(1) as thread, borrowed(self._event, self._folder) as process:
            answer = thread.submit(process.call, self._call)
            while not wait([answer], _HEED).done:
                if stop.is_set():
                    process.stop()
            return answer.exception() or answer.result()

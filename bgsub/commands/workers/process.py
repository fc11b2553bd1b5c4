"""A worker process, so that a crash costs one call. Imports no NumPy.

Pickled calls go down its stdin and answers come up its stdout. It ends when its stdin closes, so
it never outlives its owner. docs/architecture.md says why it is no `multiprocessing` pool.
"""

import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from bgsub.commands.console import forgiving_console
from bgsub.commands.interruption import SIGNALS, Interruption
from bgsub.errors import BgsubError, InputError
from bgsub.numerics.heap import share_one_heap
from bgsub.video.sources import redact

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Stopped(Exception):
    """A call was interrupted before it had anything to keep."""


class Call(NamedTuple):
    """`function(*arguments, interruption)`."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


class Process:
    """Started on first use, and again after a crash. One thread calls; any may stop or close it."""

    def __init__(self, folder: str | None = None) -> None:
        self._folder = folder
        self._child: subprocess.Popen[bytes] | None = None
        self._lock = threading.RLock()
        self.stopped = False

    def call(self, call: Call) -> Any:
        with self._lock:
            if self.stopped:
                raise Stopped
            if self._child is None or self._child.poll() is not None:
                self._end_child()
                self._child = self._start()
            child = self._child
            self._send(call)
        assert child.stdout
        try:
            answer = pickle.load(child.stdout)
        except (EOFError, pickle.UnpicklingError):
            code = child.wait()
            stopped = self.stopped or code == 128 + signal.SIGTERM
            answer = Stopped() if stopped else BgsubError(_crash(code))
        if isinstance(answer, Exception):
            raise answer
        return answer

    def stop(self) -> None:
        """Ask the call to finish early with what it has, and refuse later ones."""
        with self._lock:
            if not self.stopped:
                self.stopped = True
                self._send(None)

    def close(self) -> None:
        with self._lock:
            self.stopped = True
            self._end_child()

    def _end_child(self) -> None:
        if self._child and self._child.stdin:
            self._child.kill()
            self._child.wait()
            with suppress(OSError):
                self._child.stdin.close()

    def _start(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-c", _START, *map(os.path.abspath, sys.path)]
        try:
            with _without_signals():
                return subprocess.Popen(
                    command,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    cwd=self._folder,
                    env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
                    close_fds=False,  # an input may be a shell's <(...)
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # no Ctrl-C
                )
        except OSError as error:
            raise BgsubError(
                f"cannot start a process: {error.strerror}; free some memory"
            ) from None

    def _send(self, message: Call | None) -> None:
        if self._child and self._child.stdin:
            with suppress(OSError, ValueError):  # it has died, as `call` will find
                self._child.stdin.write(pickle.dumps(message))
                self._child.stdin.flush()


def _crash(code: int) -> str:
    how = f"exit code {code}" if code >= 0 else signal.strsignal(-code) or f"signal {-code}"
    return f"its process died ({how.lower()}); check the file and the free memory, and run it again"


@contextmanager
def _without_signals() -> Iterator[None]:
    """A child inherits this, so that it does not die of a signal to the whole group."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def serve() -> None:
    """The child's main."""
    share_one_heap()
    # It hears of a stop from its owner. Only SIGTERM is let in, and only during a call.
    for number in SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    if sys.platform != "win32":
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    with open(os.devnull, "r+b") as nothing:  # no library may touch the two pipes
        os.dup2(nothing.fileno(), 0)
        os.dup2(nothing.fileno(), 1)
    calls: queue.SimpleQueue[tuple[Call, Interruption]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        call, interruption = calls.get()
        with suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")  # each report has its own peak memory
        with interruption, forgiving_console():
            answer = pickle.dumps(_answer(call, interruption))
        try:
            answers.write(answer)
            answers.flush()
        except OSError:
            os._exit(1)
        # A failed run's traceback holds large buffers in cycles: too few for Python to look for.
        gc.collect()
        if not gc.get_freeze_count():
            gc.freeze()  # the libraries, which need not be searched again


def _listen(requests: BinaryIO, calls: "queue.SimpleQueue[tuple[Call, Interruption]]") -> None:
    interruption = Interruption()
    try:
        while True:
            if call := pickle.load(requests):
                calls.put((call, interruption := Interruption(owns_process=True)))
            else:
                interruption.request(signal.SIGTERM)
    finally:
        os._exit(1)


def _answer(call: Call, interruption: Interruption) -> Any:
    try:
        return call.function(*call.arguments, interruption)
    except KeyboardInterrupt:
        return Stopped()
    except BgsubError as error:
        return (InputError if isinstance(error, InputError) else BgsubError)(str(error))
    except MemoryError:
        return BgsubError("out of memory: free some, or lower --memory or --jobs")
    except Exception as error:
        fault = redact(f"{type(error).__name__}: {error}")
        return BgsubError(f"a fault in bgsub ({fault}); run this input alone for the details")

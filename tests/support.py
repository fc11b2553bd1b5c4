"""Paths, and running the real command."""

import atexit
import os
import subprocess
import sys
import threading
from functools import cache
from pathlib import Path

import pytest

from tests.warm_start import WarmStart

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "sample_videos"
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "bgsub"]
# Other tests have the other cores, and the results do not depend on it.
ONE_CORE = "--threads", 1
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the research data in ../shared is absent"
)


@cache
def _warm_start():
    server = WarmStart(ENVIRONMENT)
    atexit.register(server.close)
    return server


def bgsub(*arguments, code=0, **options):
    """Run the command, and check its exit code (None: any) and that it shows no traceback."""
    words = list(map(str, arguments))
    is_plain = options.keys() <= {"cwd"} and threading.current_thread() is threading.main_thread()
    if is_plain and sys.platform == "linux":
        done = _warm_start().run(words, **options)
    else:
        options.setdefault("env", ENVIRONMENT)
        captured = {"capture_output": True, "text": True, "errors": "replace"}
        done = subprocess.run([*COMMAND, *words], timeout=300, **captured, **options)
    assert "Traceback" not in done.stderr, done.stderr
    assert code is None or done.returncode == code, done.stderr
    return done


def refusal(*arguments, **options):
    """The one line with which the command refuses."""
    done = bgsub(*arguments, code=None, **options)
    assert done.returncode != 0
    lines = done.stderr.splitlines()
    assert len(lines) == 1, done.stderr
    return lines[0]

"""Paths, and running the real command."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SAMPLES = ROOT / "sample_videos"
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "bgsub"]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}

needs_shared = pytest.mark.skipif(
    not SHARED.is_dir(), reason="the research data in ../shared is absent"
)


def bgsub(*arguments, code=0, **options):
    """Run the command, and check its exit code (None: any) and that it shows no traceback."""
    options.setdefault("env", ENVIRONMENT)
    done = subprocess.run(
        [*COMMAND, *map(str, arguments)],
        capture_output=True,
        text=True,
        errors="replace",
        timeout=300,
        **options,
    )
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

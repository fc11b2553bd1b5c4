"""The flags, names, keys and files of the last release keep working."""

import subprocess
import sys

from tests.support import ENVIRONMENT, SHARED, needs_shared


@needs_shared
def test_a_program_that_was_written_for_it_still_runs(tmp_path):
    command = [sys.executable, SHARED / "compat" / "a0e8513" / "program.py", tmp_path]
    done = subprocess.run(
        command, env=ENVIRONMENT, cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stderr

import os

import pytest

# As the command does, so that tests in this process see only what bgsub itself prints.
os.environ["OPENCV_FFMPEG_LOGLEVEL"] = "-8"
# Idle threads spin, and take the cores of the tests that run beside.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OPENCV_FOR_THREADS_NUM", "1")


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="session")
def compared(tmp_path_factory):
    """The folder and the printed table of a comparison on a sample that comes through a pipe."""
    from tests.support import SAMPLES, bgsub  # here, as it copies the environment set above

    output = tmp_path_factory.mktemp("compared")
    flags = "--methods", "ROSL+,mog2", "--truth", SAMPLES / "truth/lobby", "--end", "60"
    # A pipe can be decoded only once.
    with (SAMPLES / "lobby.avi").open("rb") as stream:
        done = bgsub("compare", "-", "-o", output, *flags, stdin=stream)
    return output / "stdin-compare", done.stdout

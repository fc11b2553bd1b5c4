import json
import os
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from bgsub.errors import InputError
from bgsub.video.read import connections, live
from bgsub.video.read.clip import open_clip
from bgsub.video.selection import Selection
from tests.support import ENVIRONMENT, bgsub
from tests.video.clips import error, read, scene, serve, write_video
from tests.video.rtsp import serve_rtsp

FRAMES, _ = scene(40)


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(live, "RETRY_DELAYS", (0.01, 0.01))


@pytest.fixture
def encoded(tmp_path):
    def encode(suffix, frames=FRAMES, **settings):
        return write_video(tmp_path / f"a.{suffix}", frames, **settings).read_bytes()

    return encode


def rises(frames):
    return (np.diff([frame.time for frame in frames]) > 0).all()


def test_stdin_is_read_and_the_process_can_end_while_the_pipe_is_open(encoded):
    script = """
from bgsub.video.read.clip import open_clip
from bgsub.video.selection import Selection
with open_clip("-", Selection(end=20)) as clip:
    print(clip.info.name, clip.info.live, [frame.time for frame in clip.frames()][-1])
"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", script], env=ENVIRONMENT, **pipes) as process:
        process.stdin.write(encoded("mkv"))
        process.stdin.flush()
        assert process.wait(120) == 0
        assert (process.stdout.read(), process.stderr.read()) == (b"stdin True 0.76\n", b"")


def test_a_named_pipe_is_read_once(encoded, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_bytes, args=(encoded("mkv"),), daemon=True).start()
    with open_clip(pipe, threads=2) as clip:
        assert error(np.stack([frame.pixels for frame in clip.frames()]), FRAMES) < 2.6
        assert (clip.count_frames(), clip.warnings) == (None, [])
        with pytest.raises(InputError, match="only once"):
            next(clip.frames())


def test_stop_unblocks_a_read_that_waits(encoded, monkeypatch):
    monkeypatch.setattr(connections, "SILENCE_SECONDS", 3600)
    body = encoded("mkv", muxer={"live": "1"})
    with serve([body], hold=True) as (host, _), open_clip(f"http://{host}/") as clip:
        frames = clip.frames()
        next(frames)
        threading.Timer(0.2, clip.stop).start()
        assert len(list(frames)) <= 39
        assert not clip.damaged


@pytest.mark.parametrize(("suffix", "sized"), [("ts", True), ("mkv", True), ("mkv", False)])
def test_a_url_of_a_file_ends_at_its_end(suffix, sized, encoded):
    with serve([encoded(suffix)] * 3, sized=sized) as (host, requests):
        clip, pixels, _ = read(f"http://{host}/lobby.{suffix}")
    assert error(pixels, FRAMES) < 2.6
    assert (clip.info.name, clip.warnings, len(requests)) == ("lobby", [], 1)


def test_a_file_of_unknown_length_is_not_replayed(encoded):
    with serve([encoded("ts")] * 9) as (host, _):
        clip, pixels, _ = read(f"http://{host}/")
    assert (len(pixels), clip.warnings) == (40, [])


def test_a_download_that_breaks_goes_on_where_it_was(encoded):
    body = encoded("mkv", codec="ffv1", pixel_format="bgr0")
    with serve([body[: len(body) // 2], body]) as (host, _):
        clip, pixels, frames = read(f"http://{host}/a.mkv")
    assert np.array_equal(pixels, FRAMES)
    assert frames[-1].time == pytest.approx(39 / 25)
    assert "reopened" in clip.warnings[0]


@pytest.mark.parametrize("hold", [False, True], ids=["hangs up", "falls silent"])
def test_a_stream_that_drops_is_reopened_a_bounded_number_of_times(hold, encoded, monkeypatch):
    monkeypatch.setattr(connections, "SILENCE_SECONDS", 1 if hold else 60)
    settings = {"codec": "ffv1", "pixel_format": "bgr0", "muxer": {"live": "1"}}
    bodies = [encoded("mkv", part, **settings) for part in (FRAMES[:20], FRAMES[20:])]
    with serve(bodies, hold=hold) as (host, requests):
        clip, pixels, frames = read(f"http://admin:hunter2@{host}/hunter2/live?key=hunter2")
    assert np.array_equal(pixels, FRAMES)
    assert [frame.index for frame in frames] == list(range(40))
    assert rises(frames)
    assert requests == ["/hunter2/live?key=hunter2"] * 4
    assert "reopened" in clip.warnings[0]
    assert "2 attempts" in clip.warnings[1]
    assert "hunter2" not in repr((clip.info, clip.warnings))


@pytest.mark.parametrize("suffix", ["ts", "h264"])
def test_times_follow_the_clock_across_a_stall(suffix, encoded, monkeypatch):
    clock = SimpleNamespace(sleep=time.sleep, monotonic=lambda: now)
    monkeypatch.setattr(live, "time", clock)
    monkeypatch.setattr(live, "RETRY_DELAYS", (0,))
    now, times = 500.0, []
    bodies = [encoded(suffix, part, fps=10) for part in (FRAMES[:20], FRAMES[20:])]
    with serve(bodies) as (host, _), open_clip(f"http://{host}/") as clip:
        for frame in clip.frames():
            times.append(frame.time)
            now += 10.1 if frame.index == 19 else 0.1  # silence, before the drop is noticed
    assert times == pytest.approx(np.r_[0:20, 120:140] / 10)


def test_a_webcam_of_multipart_jpegs(capfd):
    parts = [cv2.imencode(".jpg", frame)[1].tobytes() for frame in FRAMES]
    head = b"--cut\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n"
    body = b"".join(head % len(part) + part + b"\r\n" for part in parts)
    with serve([body] * 2, content_type="multipart/x-mixed-replace;boundary=cut") as (host, _):
        clip, pixels, frames = read(f"http://{host}/video", Selection(end=60))
    assert not any("--fps" in warning for warning in clip.warnings)
    assert error(pixels, np.concatenate([FRAMES, FRAMES[:20]])) < 3
    assert rises(frames)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("bodies", [[], [b"<html>Log in</html>"]])
def test_a_refusal_holds_no_password(bodies):
    with serve(bodies) as (host, _), pytest.raises(InputError, match=host) as caught:
        open_clip(f"http://admin:hunter2@{host}/live?token=hunter2")
    assert "hunter2" not in str(caught.value)
    assert caught.value.__suppress_context__


def test_a_camera_that_drops_is_reopened(monkeypatch):
    sessions = [list(FRAMES[:5]), None, list(FRAMES[5:9])]

    class Camera:
        def __init__(self, index):
            assert index == 3
            self.frames = sessions.pop(0) if sessions else None

        def isOpened(self):
            return self.frames is not None

        def get(self, _):
            return 30.0

        def read(self):
            return (True, self.frames.pop(0)) if self.frames else (False, None)

        def release(self):
            self.frames = None

    monkeypatch.setattr(cv2, "VideoCapture", Camera)
    clip, pixels, frames = read("3")
    assert np.array_equal(pixels, FRAMES[:9])
    assert rises(frames)
    assert (clip.info.name, clip.info.fps, len(clip.warnings)) == ("camera3", 30, 2)
    with pytest.raises(InputError, match="camera 3: it cannot be opened"):
        open_clip(3)


@pytest.mark.parametrize("seconds", [1.6, None], ids=["of a stated length", "of none"])
def test_a_recording_over_rtsp_is_read_once(seconds, tmp_path):
    path = write_video(tmp_path / "a.h264", FRAMES, options={"bf": "0"})
    with serve_rtsp(path, seconds) as (host, plays):
        clip, pixels, _ = read(f"rtsp://{host}/a", Selection(end=100))
    assert error(pixels, FRAMES) < 2.6
    assert (clip.warnings, len(plays)) == ([], 1 if seconds else 2)


def test_a_file_url_is_read_once(tmp_path):
    path = write_video(tmp_path / "a b.ts", FRAMES)
    clip, pixels, _ = read(path.as_uri(), Selection(end=100))
    assert (len(pixels), clip.warnings) == (40, [])
    # Only a file, and no stream, can give clips.
    bgsub("run", path.as_uri(), "--save", "clips", "--end", 100, "--strict", cwd=tmp_path)
    assert json.loads((tmp_path / "results/a b/report.json").read_text())["frames"] == 40

"""What a camera cannot be made to do on cue: clocks that jump, long overloads, a failing disk."""

import queue
import resource
from fractions import Fraction
from itertools import pairwise
from types import SimpleNamespace

import av
import cv2
import numpy as np
import pytest

from bgsub.commands.watch.camera_list import find_cameras
from bgsub.store.event_log import AppendOnlyCsv
from bgsub.video.read import backlog, timeline
from bgsub.video.read.backlog import Backlog, QueuedPacket
from bgsub.video.read.feed import Feed
from bgsub.video.read.tape import Tape, TapedPacket
from bgsub.video.write.taped_clip import TapedClip
from tests.commands.watch import scenes
from tests.commands.watch.rig import frames_of, pitch_of, rows_of, tone
from tests.video.clips import piped


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0, monotonic=lambda: clock.now, time=lambda: clock.now + 1e9)
    for module in (backlog, timeline):
        monkeypatch.setattr(module, "time", clock)
    return clock


def test_a_camera_is_never_held_back_and_the_delay_does_not_grow(clock):
    waiting, taken = Backlog(), []
    for number in range(10_000):  # ten a second, of which a third can be decoded
        clock.now += 0.1
        waiting.put(QueuedPacket(number, 0, clock.now, number % 20 == 0), 0)
        if number % 3 == 0:
            taken.append(waiting.get(0).packet)
            assert number - taken[-1] <= 20
    assert all(b == a + 1 or b % 20 == 0 for a, b in pairwise(taken))
    assert waiting.dropped + len(taken) > 10_000 - 20


def test_what_comes_during_an_excused_halt_is_kept(clock):
    compiled = [0.0]
    waiting = Backlog()
    waiting.excuse(lambda: compiled[0], 25)
    for number in range(200):
        clock.now += 0.1
        waiting.put(QueuedPacket(number, 0, clock.now, True), 0)
    compiled[0] = 20
    assert (waiting.get(0).packet, waiting.overdue < 1) == (0, True)
    clock.now, compiled[0] = clock.now + 10, 30  # but not beyond a limit
    assert waiting.get(0).packet == pytest.approx(30, abs=1)
    clock.now += 80  # nor for ever, if the machine does not catch up
    assert waiting.get(0).packet == 199


def test_a_recording_is_held_back(clock):
    waiting = Backlog()
    with pytest.raises(queue.Full):
        for number in range(100):
            waiting.put(QueuedPacket(number, 0, clock.now + 1, True), 0)


@pytest.mark.parametrize("jump", [-47_721, 3600])
def test_times_go_on_across_a_clock_that_is_reset(jump, clock):
    line, times, heard = timeline.Timeline(), [], []
    for number in range(40):
        clock.now += 0.1
        stamp = 5000 + number / 10 + jump * (number >= 20)
        times.append(line.place(None if number == 7 else stamp, 0.1))
        heard.append(line.place_sound(stamp + 0.05))
    assert times == pytest.approx(np.arange(40) / 10)
    assert heard == pytest.approx(np.arange(40) / 10 + 0.05)
    assert line.time_of_day(times[30]) == pytest.approx(clock.time() - 0.9, abs=1e-3)


def test_a_tape_keeps_its_length_back_to_a_key_frame():
    tape = Tape(10)
    for number in range(5, 1000):
        tape.add(TapedPacket(number / 10, b"x", number % 30 == 0))
    entries, _ = tape.read(tape.key_before(0), 1000)
    assert (entries[0].seconds, len(entries)) == (87, 130)
    entries, place = tape.read(tape.key_before(95), 96)
    assert (entries[0].seconds, tape.read(place, 1000)[0][0].seconds) == (93, 96.1)


def test_a_row_that_finds_no_room_is_not_torn_and_is_written_later(tmp_path):
    table = AppendOnlyCsv(tmp_path / "a.csv", ["text"])
    table.add({"text": "first"})
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (14, before[1]))
    try:
        with pytest.raises(OSError):
            table.add({"text": "=second"})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert table.path.read_text() == "text\nfirst\n"
    table.add()
    assert rows_of(table.path) == [{"text": "first"}, {"text": "'=second"}]


def test_a_webcam_gives_frames_and_a_clip(monkeypatch, tmp_path):
    pictures = iter(scenes.crossing())
    capture = SimpleNamespace(isOpened=lambda: True, get=lambda _: 25.0, release=lambda: None)
    capture.read = lambda: (True, next(pictures, None))
    monkeypatch.setattr(cv2, "VideoCapture", lambda _: capture)
    feed = Feed("0", "camera 0", 1, bool, 60)
    first, *_ = (slot.load() for slot in feed.slots())
    clip = TapedClip(tmp_path / "a.mp4", feed, 0)
    clip.write_until(1000)
    clip.close()
    frames = np.stack([frame.to_ndarray(format="bgr24") for frame in frames_of(tmp_path / "a.mp4")])
    assert np.abs(first.astype(int) - scenes.crossing()[0]).mean() < 3
    assert np.abs(frames.astype(int) - scenes.crossing()).mean() < 8


@pytest.mark.parametrize("form", ["mkv", "ts"])
def test_aac_sound_is_in_the_clip_and_copied_where_mp4_takes_it(form, tmp_path):
    with av.open(str(path := tmp_path / f"a.{form}"), "w") as container:
        video = container.add_stream("libx264", 25, {"g": "10"}, width=96, height=64)
        sound = container.add_stream("aac", 8000, layout="mono")
        for number, picture in enumerate(scenes.quiet(100)):
            container.mux(video.encode(av.VideoFrame.from_ndarray(picture, format="bgr24")))
            container.mux(sound.encode(tone(Fraction(number, 25), Fraction(1, 25))))
        container.mux([*video.encode(None), *sound.encode(None)])
    feed = Feed(str(piped(path)), "pipe", 1, bool, 60)
    assert list(feed.slots())
    clip = TapedClip(tmp_path / "a.mp4", feed, 2.1)
    clip.write_until(1000)
    clip.close()
    assert len(frames_of(tmp_path / "a.mp4")) == 50
    assert pitch_of(tmp_path / "a.mp4") == (pytest.approx(440, abs=2), pytest.approx(2, abs=0.5))
    with av.open(str(tmp_path / "a.mp4")) as container:
        last = [bytes(packet) for packet in container.demux(audio=0)][-3]
    assert (last in path.read_bytes()) == (form == "mkv")


def test_flags_override_a_cameras_table_which_overrides_the_rest(tmp_path):
    config = tmp_path / "cameras.toml"
    config.write_text("""
        min-area = 10
        sensitivity = 0.1
        keep = "30d"
        save = "clips,reel"
        notify = "json://127.0.0.1/a?b=c"
        ["rosl+"]
        rank = 3
        [cameras.door]
        source = "rtsp://127.0.0.1/1"
        min-area = 20
        sensitivity = 0.2
        rank = 4
        keep = "2G"
    """)
    words = ["rtsp://127.0.0.1/1", "rtsp://127.0.0.1/2", "rtsp://127.0.0.1/3"]
    door, other, third = find_cameras(words, {"sensitivity": 0.3}, str(config))
    for camera, wanted in ((door, (20, 4, 2**31)), (other, (10, 3, None))):
        assert (
            camera.job.settings.min_area,
            camera.job.parameters.rank,
            camera.options.keep.size,
        ) == wanted
        assert (camera.job.settings.sensitivity, camera.job.settings.save) == (0.3, ())
        assert camera.options.notify == ("json://127.0.0.1/a?b=c",)
    assert door.name == "door" and other.name != third.name

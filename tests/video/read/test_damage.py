"""Damage inside a frame, and pipes that end early."""

import av
import numpy as np
import pytest

from bgsub.video.read.video_file import VideoFile
from bgsub.video.selection import Selection
from tests.support import refusal
from tests.video.clips import piped, read, scene, truncate, write_video

FRAMES, _ = scene(20, 192, 128)
ENCODINGS = {
    "h264.mp4": {"muxer": {"movflags": "faststart"}},
    "hevc.mp4": {"codec": "libx265", "muxer": {"movflags": "faststart"}},
    "h264.ts": {},
    "h264.mkv": {},
    "unsized.mkv": {"muxer": {"live": "1"}},
    "ffv1.mkv": {"codec": "ffv1"},
    "vp9.webm": {"codec": "libvpx-vp9"},
    "mpeg4.avi": {"codec": "mpeg4"},
    "mjpeg.avi": {"codec": "mjpeg", "pixel_format": "yuvj420p"},
    "raw.y4m": {"codec": "rawvideo"},
}


def overwrite(path, filling):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 : len(data) // 2 + len(filling)] = filling
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        *((name, False) for name in ENCODINGS if name != "raw.y4m"),
        *((name, True) for name in ("h264.mkv", "ffv1.mkv", "mpeg4.avi", "mjpeg.avi")),
    ],
)
def test_overwritten_bytes_are_reported_by_either_reader(name, noise, tmp_path):
    path = write_video(tmp_path / name, FRAMES, **ENCODINGS[name])
    overwrite(path, np.random.default_rng(0).bytes(1000) if noise else bytes(1000))
    passes = [read(path, Selection(reader=reader)) for reader in ("opencv", "pyav")]
    assert [clip.damaged for clip, _, _ in passes] == [True, True]
    assert len(passes[0][1]) == len(passes[1][1])


@pytest.mark.parametrize("name", ENCODINGS)
def test_a_pipe_is_damaged_only_if_it_ends_early(name, tmp_path):
    path = write_video(tmp_path / name, FRAMES, **ENCODINGS[name])
    clip, pixels, _ = read(piped(path))
    assert (len(pixels), clip.warnings) == (20, [])
    assert read(piped(truncate(path, 0.81)))[0].damaged
    assert read(path)[0].damaged


THREADED = {name: ENCODINGS[name] for name in ("h264.mp4", "hevc.mp4", "h264.mkv", "vp9.webm")} | {
    "av1.mp4": {"codec": "libsvtav1", "muxer": {"movflags": "faststart"}},
    "png.mov": {"codec": "png", "pixel_format": "rgb24", "muxer": {"movflags": "faststart"}},
}


@pytest.mark.parametrize("name", THREADED)
@pytest.mark.parametrize("harm", ["none", "cut", "overwritten"])
def test_threads_lose_no_frame_and_no_warning_at_the_end(name, harm, tmp_path, monkeypatch):
    # Frames this small would get one thread.
    monkeypatch.setattr(VideoFile, "_decoder_threads", lambda file: file._threads)
    path = write_video(tmp_path / name, FRAMES, **THREADED[name])
    with av.open(str(path)) as container:
        packets = [bytes(packet) for packet in container.demux() if packet.size]
    data, packet = path.read_bytes(), max(packets[-5:-1], key=len)
    before, _, after = data.rpartition(packet)
    if harm == "cut":
        path.write_bytes(before + packet[: len(packet) // 2])
    elif harm == "overwritten":
        path.write_bytes(before + b"\xff" * len(packet) + after)
    plain, pixels, frames = read(path, Selection(reader="pyav"))
    assert plain.damaged == (harm != "none")
    for threads in (2, 8):
        clip, threaded_pixels, threaded_frames = read(path, Selection(reader="pyav"), threads)
        assert [each.index for each in threaded_frames] == [each.index for each in frames]
        assert clip.warnings == plain.warnings
        # How a decoder hides damage may depend on its threads.
        assert harm == "overwritten" or np.array_equal(threaded_pixels, pixels)


def test_strict_refuses_both(tmp_path):
    flags = "-m", "mog2", "--save", "none", "--strict", "-q"
    path = overwrite(write_video(tmp_path / "a.avi", FRAMES, "mpeg4"), bytes(1000))
    assert "damaged" in refusal("run", path, "--reader", "opencv", *flags, cwd=tmp_path)
    with truncate(write_video(tmp_path / "a.mkv", FRAMES)).open("rb") as stdin:
        assert "cut off" in refusal("run", "-", *flags, cwd=tmp_path, stdin=stdin)

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction
from functools import partial

import av
import numpy as np
import pytest

from bgsub.errors import InputError
from bgsub.video.read import video_file
from bgsub.video.read.clip import open_clip
from bgsub.video.read.video_file import VideoFile
from bgsub.video.selection import Selection
from tests.support import SHARED, bgsub, needs_shared, refusal
from tests.video.clips import (
    error,
    gray,
    join_packets,
    punch_hole,
    read,
    scene,
    truncate,
    write_video,
)

FRAMES, _ = scene()
UNEVEN_TIMES = [n / 30 if n < 15 else 0.5 + (n - 15) / 10 for n in range(30)]

HEALTHY = {
    "h264.mp4": {},
    "h264.mkv": {},
    "h264.ts": {},
    "h264.avi": {},
    "raw.h264": {},
    "bt709.mp4": {"colorspace": 1},
    "bt709.ts": {"colorspace": 1},
    "hevc10.mov": {"codec": "libx265", "pixel_format": "yuv420p10le", "colorspace": 1},
    "interlaced.mp4": {"options": {"flags": "+ildct", "x264-params": "tff=1"}},
    "mjpeg.avi": {"codec": "mjpeg", "pixel_format": "yuvj420p"},
    "mpeg2.mpg": {"codec": "mpeg2video"},
    "vp9.webm": {"codec": "libvpx-vp9"},
    "no_duration.mkv": {"muxer": {"live": "1"}},
    "long_audio.mkv": {"audio_seconds": 3},
    "take%d 日本:a.mp4": {},
    "caf\udce9.mp4": {},
}


@pytest.fixture(autouse=True, params=["opencv", "pyav"])
def each_reader(request, monkeypatch):
    """For clips so small, `auto` would take neither OpenCV nor the decoder's planes."""
    monkeypatch.setattr(video_file, "VideoFile", partial(_opened_by, request.param))


def _opened_by(chosen, path, label, threads, asked):
    return VideoFile(path, label, threads, chosen if asked == "auto" else asked)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """One file for each decoder."""
    folder = tmp_path_factory.mktemp("clips")
    return {name: write_video(folder / name, FRAMES) for name in ("opencv.mp4", "pyav.ts")}


@pytest.fixture(params=["opencv.mp4", "pyav.ts"])
def video(request, files):
    return files[request.param]


@pytest.mark.parametrize("name", HEALTHY, ids=ascii)
def test_a_healthy_file_gives_its_frames_and_times_in_silence(name, tmp_path, monkeypatch, capfd):
    write_video(tmp_path / name, FRAMES, **HEALTHY[name])
    monkeypatch.chdir(tmp_path)
    clip, pixels, frames = read(name, threads=2)
    assert error(pixels * (255 / clip.info.white), FRAMES) < 3.2  # chroma subsampling
    assert [frame.time for frame in frames] == pytest.approx(np.arange(30) / 25)
    assert (clip.info.fps, clip.count_frames(), clip.warnings) == (25, 30, [])
    assert all(frame.pixels.flags.c_contiguous for frame in frames)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("suffix", ["mkv", "avi"])
def test_tags_need_not_be_utf8(suffix, tmp_path):
    path = write_video(tmp_path / f"a.{suffix}", FRAMES)
    data = path.read_bytes()
    assert b"Lavf" in data
    path.write_bytes(data.replace(b"Lavf", b"caf\xe9"))
    clip, pixels, _ = read(path)
    assert (len(pixels), clip.warnings) == (30, [])


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("quarters", range(4))
def test_a_turned_clip_is_upright(quarters, mirrored, tmp_path):
    stored = np.rot90(FRAMES[:3, :, ::-1] if mirrored else FRAMES[:3], -quarters, (1, 2))
    clip, pixels, _ = read(write_video(tmp_path / "a.mp4", stored, turn=(90 * quarters, mirrored)))
    assert error(pixels, FRAMES[:3]) < 2.6
    assert (clip.info.source_width, clip.info.source_height) == (96, 64)


def test_16_bit_grey_is_exact(tmp_path):
    deep = gray(FRAMES).astype(np.uint16) * 200 + 7
    clip, pixels, _ = read(write_video(tmp_path / "a.mkv", deep, "ffv1", "gray16le"))
    assert np.array_equal(pixels, deep)
    assert (clip.info.channels, clip.info.dtype, clip.info.white) == (1, np.uint16, 65535)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
def test_a_variable_rate_keeps_true_times(suffix, tmp_path):
    path = write_video(tmp_path / f"a.{suffix}", FRAMES, times=UNEVEN_TIMES)
    clip, _, frames = read(path)
    assert [frame.time for frame in frames] == pytest.approx(UNEVEN_TIMES, abs=0.001)
    assert not clip.damaged
    clip, _, frames = read(path, Selection(start="0.7s", end="1s"))
    assert ([frame.index for frame in frames], clip.count_frames()) == ([17, 18, 19], 3)


def test_fps_overrides_a_wrong_header(video):
    clip, _, frames = read(video, Selection(fps="30000/1001", step=2))
    assert clip.info.fps == Fraction(15000, 1001)
    assert frames[5].time == pytest.approx(10 * 1001 / 30000)


def test_times_go_on_when_joined_recordings_restart_the_clock(tmp_path):
    path = write_video(tmp_path / "a.ts", FRAMES)
    larger = write_video(tmp_path / "b.ts", FRAMES.repeat(2, 1).repeat(2, 2))
    path.write_bytes(path.read_bytes() + larger.read_bytes())
    clip, pixels, frames = read(path)
    assert error(pixels, np.concatenate([FRAMES, FRAMES])) < 2.6
    assert [frame.time for frame in frames] == pytest.approx(np.arange(60) / 25)
    assert any("192x128" in warning for warning in clip.warnings)


IN_BAND = {
    "libx264": {"options": {"bf": "0", "x264-params": "repeat-headers=1"}},
    "libx265": {"options": {"x265-params": "log-level=none:bframes=0:repeat-headers=1"}},
    "libvpx-vp9": {},
    "mjpeg": {"pixel_format": "yuvj420p"},
    "mpeg2video": {"options": {"flags": "+low_delay"}},
}


def growing_video(path, codec):
    parts = [
        write_video(path.with_stem(f"part{number}"), frames, codec, **IN_BAND[codec])
        for number, frames in enumerate([FRAMES[:12], FRAMES[12:].repeat(2, 1).repeat(2, 2)])
    ]
    return join_packets(path, parts)


@pytest.mark.parametrize(
    ("codec", "suffix"),
    [
        *((codec, "mp4") for codec in IN_BAND),
        ("libx264", "mkv"),
        ("libx264", "avi"),
        ("mjpeg", "avi"),
    ],
)
def test_a_change_of_size_is_told_in_any_container(codec, suffix, tmp_path):
    path = growing_video(tmp_path / f"a.{suffix}", codec)
    clip, pixels, _ = read(path)
    assert error(pixels, FRAMES) < 3.2
    (warning,) = clip.warnings
    assert clip.damaged and "changes to 192x128 at frame 13" in warning
    assert read(path, Selection(end=12))[0].warnings == []


def test_strict_refuses_a_change_of_size(tmp_path):
    path = growing_video(tmp_path / "a.mp4", "libx264")
    line = refusal("run", path, "-m", "mog2", "--save", "none", "--strict", "-q", cwd=tmp_path)
    assert "192x128" in line


@pytest.mark.parametrize("fps", [15, Fraction(30000, 1001), 240], ids=float)
@pytest.mark.parametrize(("suffix", "codec"), [("h264", "libx264"), ("hevc", "libx265")])
def test_a_bare_stream_has_its_own_rate(suffix, codec, fps, tmp_path):
    clip, _, frames = read(write_video(tmp_path / f"a.{suffix}", FRAMES, codec, fps=fps))
    assert (clip.info.fps, clip.warnings) == (fps, [])
    assert [frame.time for frame in frames] == pytest.approx(np.arange(30) / float(fps))


NO_RATE = {
    "a.mjpeg": {"codec": "mjpeg", "pixel_format": "yuvj420p"},
    "a.h264": {"times": UNEVEN_TIMES},
    "a.hevc": {"codec": "libx265", "options": {"x265-params": "log-level=none:vui-timing-info=0"}},
}


@pytest.mark.parametrize("name", NO_RATE)
def test_a_bare_stream_without_a_rate_gets_a_warning(name, tmp_path):
    clip, pixels, frames = read(write_video(tmp_path / name, FRAMES, fps=15, **NO_RATE[name]))
    assert error(pixels, FRAMES) < 3.2
    assert frames[25].time == pytest.approx(1)
    (warning,) = clip.warnings
    assert "--fps" in warning and not clip.damaged
    assert read(tmp_path / name, Selection(fps=15))[0].warnings == []


def write_colour(path, size, yuv, pixel_format="yuv420p", **tags):
    """Two frames of one colour, stored just as `yuv` says."""
    with av.open(str(path), "w") as container:
        stream = container.add_stream("libx264", 25, {"preset": "ultrafast", "qp": "5"})
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = *size, pixel_format
        for name, value in tags.items():
            setattr(encoder, name, value)
        for _ in range(2):
            frame = av.VideoFrame(*size, pixel_format)
            for plane, value in zip(frame.planes, yuv, strict=True):
                depth, scale = (np.uint16, 4) if "10" in pixel_format else (np.uint8, 1)
                np.frombuffer(plane, depth)[:] = value * scale
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


RED, RED_601, RED_709 = (40, 40, 200), (91, 104, 198), (80, 112, 198)


@pytest.mark.parametrize("suffix", ["mp4", "ts"])
@pytest.mark.parametrize(
    ("size", "yuv", "settings"),
    [
        ((1280, 536), RED_709, {}),
        ((720, 1280), RED_709, {}),
        ((1280, 720), RED_709, {"pixel_format": "yuv420p10le"}),
        ((1280, 720), RED_601, {"colorspace": 6}),
        ((720, 576), RED_601, {}),
        ((720, 576), RED_709, {"colorspace": 1}),
    ],
)
def test_colours_are_read_as_players_show_them(size, yuv, settings, suffix, tmp_path):
    clip, pixels, _ = read(write_colour(tmp_path / f"a.{suffix}", size, yuv, **settings))
    assert pixels[-1, 99, 99] * (255 / clip.info.white) == pytest.approx(RED, abs=3)


def test_untagged_hd_keeps_its_colours_in_the_results(tmp_path):
    write_colour(tmp_path / "a.mp4", (1280, 720), RED_709)
    bgsub("run", "a.mp4", "-m", "mog2", "--save", "background", "--no-html", cwd=tmp_path)
    with av.open(tmp_path / "results/a/background.mp4") as container:
        frame = list(container.decode())[-1]
    assert [bytes(plane)[0] for plane in frame.planes] == pytest.approx(RED_709, abs=2)
    assert frame.colorspace == 1


@pytest.mark.parametrize(
    ("selection", "indices"),
    [
        (Selection(start=3, end=5), [2, 3, 4]),
        (Selection(start=4, step=10), [3, 13, 23]),
        (Selection(start="0.4s", end="0:00.52"), [10, 11, 12]),
        (Selection(start=29, end="1h"), [28, 29]),
    ],
)
def test_a_selection_gives_those_frames(video, selection, indices):
    clip, pixels, frames = read(video, selection)
    assert [frame.index for frame in frames] == indices
    assert np.array_equal(pixels, read(video)[1][indices])
    assert clip.count_frames() == clip.info.frame_count == len(indices)


def test_scale_and_gray(video):
    clip, pixels, _ = read(video, Selection(scale=0.5, gray=True))
    assert error(pixels, gray(FRAMES).reshape(30, 32, 2, 48, 2).mean((2, 4))) < 2
    assert (clip.info.width, clip.info.channels, clip.info.source_width) == (48, 1, 96)


def test_passes_are_independent_and_start_anywhere(video):
    _, whole, _ = read(video, Selection(step=2))
    with open_clip(video, Selection(step=2)) as clip, ThreadPoolExecutor(3) as pool:
        passes = pool.map(lambda first: [f.pixels for f in clip.frames(first)], [0, 7, 14, 15])
        for first, pixels in zip([0, 7, 14, 15], passes, strict=True):
            assert np.array_equal(np.reshape(pixels, (-1, 64, 96, 3)), whole[first:])


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("damage", [truncate, punch_hole])
@pytest.mark.parametrize("suffix", ["mp4", "mkv", "avi", "ts"])
def test_damage_gives_the_readable_frames_and_a_warning(suffix, damage, threads, tmp_path, capfd):
    muxer = {"movflags": "faststart"} if suffix == "mp4" else None
    path = write_video(tmp_path / f"a.{suffix}", scene(90)[0], muxer=muxer)
    clip, _, frames = read(damage(path), threads=threads)
    assert clip.damaged
    assert all(path.name in warning for warning in clip.warnings)
    assert 40 < len(frames) < 90
    assert (np.diff([frame.time for frame in frames]) > 0).all()
    assert capfd.readouterr().err == ""


def refusal_of(source, selection=None):
    with pytest.raises(InputError) as caught:
        read(source, selection)
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "content", "reason"),
    [
        ("missing.mp4", None, "no such file"),
        ("empty.mp4", b"", "empty"),
        ("words.mp4", b"some words\n" * 300, "not a video"),
        ("words.txt", b"some words\n" * 300, "text"),
        ("header.y4m", b"YUV4MPEG2 W96 H64 F25:1 C420\n", "no frame"),
        ("huge.y4m", b"YUV4MPEG2 W12000 H12000 F25:1 C420\nFRAME\n" + bytes(99), "past the limit"),
        ("words.tif", b"some words\n", "not a TIFF"),
        ("words.npy", b"some words\n", "numpy.save"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_clip_is_refused(name, content, reason, tmp_path, capfd):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    assert reason in refusal_of(tmp_path / name).partition(name)[2]
    assert capfd.readouterr().err == ""


def test_a_selection_past_the_end_is_refused(video):
    assert "--start" in refusal_of(video, Selection(start=31))


def test_8k_is_read_but_not_enlarged_past_the_limit(tmp_path):
    path = tmp_path / "8k.y4m"
    path.write_bytes(b"YUV4MPEG2 W8192 H4320 F25:1 Cmono\nFRAME\n" + bytes(8192 * 4320))
    assert read(path)[1].shape == (1, 4320, 8192)
    assert "past the limit" in refusal_of(path, Selection(scale=2))


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    folder, maker = tmp_path_factory.mktemp("awkward"), SHARED / "tools" / "make_awkward_inputs.py"
    subprocess.run([sys.executable, maker, folder], check=True, capture_output=True)
    return folder


@needs_shared
def test_every_awkward_input_does_what_its_manifest_says(awkward, capfd):
    colour = np.load(awkward / "truth.npz")["frames"][..., ::-1]
    for entry in json.loads((awkward / "manifest.json").read_text()):
        path = awkward / entry["path"]
        if entry["expect"] == "refuse" and not entry["frames"]:
            assert path.name in refusal_of(path)
            continue
        clip, pixels, _ = read(path)
        assert clip.damaged == bool(clip.warnings) == (entry["expect"] == "partial"), entry
        assert len(pixels) == (entry["frames"] or len(pixels)), entry
        if entry["expect"] == "same":
            assert clip.info.white == 2 ** entry["bit_depth"] - 1, entry
            assert entry["fps"] in (None, float(clip.info.fps)), entry
            truth = gray(colour) if entry["truth"] == "gray" else colour
            truth = truth[:, : entry["height"], : entry["width"]] * (entry["truth"] != "none")
            assert error(pixels * (255 / clip.info.white), truth) < 3.2, entry
    assert capfd.readouterr().err == ""


def test_strict_names_the_damage_and_not_an_earlier_warning(tmp_path):
    path = write_video(tmp_path / "a.mjpeg", FRAMES, **NO_RATE["a.mjpeg"])
    half = write_video(tmp_path / "b.mjpeg", FRAMES[:, :32], **NO_RATE["a.mjpeg"])
    path.write_bytes(path.read_bytes() + half.read_bytes())
    line = refusal("run", path, "-m", "mog2", "--save", "none", "--strict", "-q", cwd=tmp_path)
    assert "96x32" in line

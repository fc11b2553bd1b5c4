import resource
import zlib
from contextlib import contextmanager
from fractions import Fraction

import av
import cv2
import numpy as np
import pytest
import tifffile

from bgsub.errors import OutputError, UsageError
from bgsub.video.images import to_8bit, write_image
from bgsub.video.read.clip import ClipInfo
from bgsub.video.write import h264
from bgsub.video.write.formats import FORMAT_SUFFIXES, open_writer
from bgsub.video.write.muxing import join_videos
from bgsub.video.write.yuv import YuvPicture
from tests.support import bgsub
from tests.video.clips import error, gray, read, scene, write_video

FRAMES, MASKS = scene(20)
LOSS = {"h264": 3.5, "prores": 1.5}


def read_8bit(path):
    clip, pixels, frames = read(path)
    return clip, np.stack([to_8bit(each, clip.info.white) for each in pixels]), frames


def info_of(frames, fps=25, white=255, **others):
    count, height, width = frames.shape[:3]
    channels, rate = 3 if frames.ndim == 4 else 1, Fraction(fps)
    form = (width, height, channels, frames.dtype, white, rate, count)
    return ClipInfo("a", "a", "video", *form, False, "raw", width, height, **others)


def written(folder, format, frames, times=None, info=None, **settings):
    info = info or info_of(frames)
    path = folder / f"out{FORMAT_SUFFIXES[format]}"
    with open_writer(path, format, info, **settings) as writer:
        for number, pixels in enumerate(frames):
            writer.write(pixels, float(number / info.fps) if times is None else times[number])
    return path


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("format", FORMAT_SUFFIXES)
def test_writes_repeats_and_masks_in_any_order(format, threads, tmp_path, capfd):
    rng = np.random.default_rng(0)
    actions = ["write", *rng.choice(["write", "masked", "blank", "repeat", "repeat"], 79)]
    path, expected = tmp_path / f"out{FORMAT_SUFFIXES[format]}", []
    with open_writer(path, format, info_of(FRAMES), threads=threads) as writer:
        for number, action in enumerate(actions):
            pixels, mask = FRAMES[number % 20].copy(), MASKS[number % 20] * (action != "blank")
            if action == "repeat":
                writer.repeat(number / 25)
                expected.append(expected[-1])
            elif action == "write":
                writer.write(pixels, number / 25)
                expected.append(pixels.copy())
            else:
                writer.write_masked(pixels, mask, number / 25)
                expected.append(pixels * (mask[..., None] > 0))
            pixels[:] = 99  # the caller may reuse its array
    clip, pixels, frames = read_8bit(path)
    assert max(map(error, pixels, expected)) <= LOSS.get(format, 0)
    assert [frame.time for frame in frames] == pytest.approx(np.arange(80) / 25)
    for number in np.flatnonzero(np.array(actions) == "repeat"):
        assert np.array_equal(pixels[number], pixels[number - 1])
    assert (clip.warnings, capfd.readouterr().err) == ([], "")


@pytest.mark.parametrize("size", [(96, 64), (95, 63), (1920, 1080)])
def test_h264_repeats_cost_a_few_bytes_and_change_no_picture(size, tmp_path):
    frames = np.stack([cv2.resize(frame, size) for frame in FRAMES[:3]])
    plain = read(written(tmp_path, "h264", frames))[1]
    with open_writer(tmp_path / "a.mp4", "h264", info_of(frames)) as writer:
        for pixels, repeats in zip(frames, (17, 15, 2), strict=True):
            writer.write(pixels, writer.count / 25)
            for _ in range(repeats):
                writer.repeat(writer.count / 25)
    with av.open(tmp_path / "a.mp4") as container:
        assert sum(0 < packet.size < 16 for packet in container.demux()) == 34
    with av.open(tmp_path / "a.mp4") as container:
        decoder = container.streams.video[0].codec_context
        decoder.options = {"err_detect": "explode+bitstream+compliant+aggressive"}
        assert [frame.is_corrupt for frame in container.decode()] == [False] * 37
    assert np.array_equal(read(tmp_path / "a.mp4")[1][[17, 18, 33, 36]], plain[[0, 1, 1, 2]])


@pytest.mark.parametrize(
    "habit", ["cabac=1", "aud=1", "slices=2", "ref=3", "weightp=2", "fake-interlaced=1"]
)
def test_an_x264_with_other_headers_encodes_its_repeats(habit, tmp_path, monkeypatch, capfd):
    other = f"{h264.X264_OPTIONS['x264-params']}:{habit}"
    monkeypatch.setitem(h264.X264_OPTIONS, "x264-params", other)
    with open_writer(tmp_path / "a.mp4", "h264", info_of(FRAMES), threads=2) as writer:
        for pixels in FRAMES:
            writer.write(pixels, writer.count / 25)
            writer.repeat(writer.count / 25)
    clip, pixels, frames = read(tmp_path / "a.mp4")
    assert max(map(error, pixels, FRAMES.repeat(2, 0))) < 3.5
    assert [frame.time for frame in frames] == pytest.approx(np.arange(40) / 25)
    assert (clip.warnings, capfd.readouterr().err) == ([], "")


def test_a_build_without_x264_gets_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(av, "codecs_available", av.codecs_available - {"libx264"})
    with pytest.raises(OutputError, match="no libx264"):
        written(tmp_path, "h264", FRAMES)


def test_a_long_still_h264_can_be_sought(tmp_path):
    with open_writer(tmp_path / "a.mp4", "h264", info_of(FRAMES)) as writer:
        writer.write(FRAMES[0], 0)
        for number in range(1, 600):
            writer.repeat(number / 25)
    with av.open(tmp_path / "a.mp4") as container:
        keys = [n for n, frame in enumerate(container.decode()) if frame.key_frame]
    assert keys == [0, 250, 500]


def test_h264_is_what_browsers_want(tmp_path):
    colours = np.uint8([[200, 40, 40], [40, 200, 40], [40, 40, 200], [0, 0, 0], [255, 255, 255]])
    frames = np.broadcast_to(colours[:, None, None], (5, 64, 96, 3))
    info = info_of(frames, "30000/1001", pixel_aspect=Fraction(16, 11))
    path = written(tmp_path, "h264", frames, np.round(np.arange(5) / 29.97, 3), info)
    data = path.read_bytes()
    assert data.index(b"moov") < data.index(b"mdat")
    with av.open(path) as container:
        codec = container.streams.video[0].codec_context
        tags = (codec.colorspace, codec.color_primaries, codec.color_trc, codec.color_range)
        assert (codec.pix_fmt, tags) == ("yuv420p", (1, 1, 1, 1))
    clip, pixels, _ = read(path)
    assert np.abs(pixels[:, 32, 48] - colours.astype(int)).max() <= 3
    assert (clip.info.fps, clip.info.pixel_aspect) == (info.fps, info.pixel_aspect)


@pytest.mark.parametrize("aspect", [Fraction(4, 3), Fraction(10, 11)], ids=str)
@pytest.mark.parametrize("format", ["h264", "ffv1", "alpha", "prores"])
def test_the_pixel_aspect_is_kept_when_written_and_joined(format, aspect, tmp_path):
    part = written(tmp_path, format, FRAMES, info=info_of(FRAMES, pixel_aspect=aspect))
    join_videos([part, part], whole := part.with_stem("whole"))
    for path, copies in ((part, 1), (whole, 2)):
        clip, pixels, _ = read_8bit(path)
        assert (clip.info.pixel_aspect, clip.warnings) == (aspect, [])
        assert error(pixels, np.concatenate([FRAMES] * copies)) < 3.5


def test_a_matroska_header_with_an_aspect_has_the_right_checksum(tmp_path):
    info = info_of(FRAMES, pixel_aspect=Fraction(2))
    tracks = written(tmp_path, "ffv1", FRAMES, info=info).read_bytes().split(b"\x16T\xaek")[2]
    size = int.from_bytes(tracks[:2]) - 0x4000
    assert tracks[2:8] == b"\xbf\x84" + zlib.crc32(tracks[8 : 2 + size]).to_bytes(4, "little")


def test_every_video_of_a_run_keeps_the_pixel_aspect(tmp_path):
    write_video(tmp_path / "a.mp4", FRAMES, sample_aspect_ratio=Fraction(4, 3))
    bgsub("run", "a.mp4", "-m", "mog2", "--save", "foreground,mask,cutout", cwd=tmp_path)
    for name in ("foreground.mp4", "mask.mkv", "cutout.mov"):
        with av.open(tmp_path / "results/a" / name) as container:
            assert float(container.streams.video[0].sample_aspect_ratio) == 4 / 3, name


@pytest.mark.parametrize("size", [(95, 63), (96, 63), (96, 62), (2, 2), (1, 1), (17, 3)])
@pytest.mark.parametrize("format", ["h264", "ffv1", "alpha", "prores"])
def test_any_size_is_kept(format, size, tmp_path):
    for frames in (FRAMES[:3, : size[1], : size[0]], gray(FRAMES[:3, : size[1], : size[0]])):
        pixels = read_8bit(written(tmp_path, format, frames, threads=2))[1]
        pixels = gray(pixels) if pixels.ndim > frames.ndim else pixels
        assert error(pixels, frames) <= LOSS.get(format, 0)


@pytest.mark.parametrize("format", ["h264", "ffv1", "alpha", "prores"])
@pytest.mark.parametrize("fps", [25, "1/3600"])
def test_uneven_times_are_kept_from_the_first_frame(format, fps, tmp_path):
    times = 7 + np.cumsum(np.resize([0.5, 0.8, 2.5], 20)) / float(Fraction(fps))
    frames = read(written(tmp_path, format, FRAMES, times, info_of(FRAMES, fps)))[2]
    assert [frame.time for frame in frames] == pytest.approx(times - times[0], abs=0.001)


@pytest.mark.parametrize("white", [1023, 4095, 65535])
@pytest.mark.parametrize("frames", [FRAMES[:3], gray(FRAMES[:3])], ids=["colour", "grey"])
def test_depth_is_kept_when_lossless_and_mapped_for_h264(frames, white, tmp_path):
    deep = (frames * (white / 255)).astype(np.uint16)
    info = info_of(deep, white=white)
    for format in ("ffv1", "png", "tiff"):
        assert np.array_equal(read(written(tmp_path, format, deep, info=info))[1], deep)
    assert read(tmp_path / "out.mkv")[0].info.white == white
    shown = read(written(tmp_path, "h264", deep, info=info))[1]
    assert error(shown if frames.ndim == 4 else gray(shown), frames) < 3.5


def test_a_value_past_the_depth_is_never_wrapped(tmp_path):
    deep = FRAMES[:2] * np.uint16(200)
    with pytest.raises(OutputError, match="10 bits"):
        written(tmp_path, "ffv1", deep, info=info_of(deep, white=1023))


@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.float32])
def test_a_signed_residual_goes_in_tiff_only(dtype, tmp_path):
    residual = FRAMES.astype(dtype) - 128
    stored = tifffile.imread(written(tmp_path, "tiff", residual, info=info_of(FRAMES), dtype=dtype))
    assert stored.dtype == dtype
    assert np.array_equal(stored[..., ::-1], residual)
    with pytest.raises(UsageError, match="tiff"):
        written(tmp_path, "png", residual)


def test_the_cutout_has_the_mask_as_alpha(tmp_path):
    with open_writer(tmp_path / "a.mov", "alpha", info_of(FRAMES)) as writer:
        writer.write_masked(FRAMES[3], MASKS[3], 0)
    with av.open(tmp_path / "a.mov") as container:
        assert np.array_equal(next(container.decode()).to_ndarray(format="bgra")[..., 3], MASKS[3])


def test_png_names(tmp_path):
    info = info_of(MASKS)
    with open_writer(tmp_path / "a", "png", info, prefix="bin", first_number=9) as writer:
        writer.write(MASKS[0], 0, "ignored.jpg")
        writer.write(MASKS[1], 1)
    with open_writer(tmp_path / "b", "png", info, prefix=None) as writer:
        writer.write(MASKS[0], 0, "in.7.jpg")
        with pytest.raises(OutputError, match="rename"):
            writer.repeat(1, "in.7.bmp")
    names = sorted(path.name for path in tmp_path.glob("*/*"))
    assert names == ["bin000009.png", "bin000010.png", "in.7.png"]
    assert np.array_equal(read(tmp_path / "a")[1], MASKS[:2])


@pytest.mark.parametrize("width", [1, 8, 16, 77])
@pytest.mark.parametrize(("levels", "bits"), [([0, 255], 1), ([0, 1], 8), ([0, 127, 255], 8)])
def test_a_mask_png_is_exact(width, levels, bits, tmp_path):
    mask = np.random.default_rng(0).choice(np.uint8(levels), (40, 2 * width))[:, ::2]
    with open_writer(tmp_path / "masks", "png", info_of(mask[None])) as writer:
        writer.write(mask, 0)
    (path,) = (tmp_path / "masks").iterdir()
    assert path.read_bytes()[24] == bits
    assert np.array_equal(cv2.imread(str(path), cv2.IMREAD_GRAYSCALE), mask)


@pytest.mark.parametrize("density", [None, 0.004, 0.5])
@pytest.mark.parametrize("width", [2, 64, 210])
def test_yuv_agrees_with_the_definition_of_bt709(width, density):
    rng = np.random.default_rng(0)
    pixels = rng.integers(0, 256, (20, width, 3), np.uint8)
    mask = None if density is None else np.uint8(255) * (rng.random((20, width)) < density)
    picture = YuvPicture(width, 20)
    picture.fill(~pixels)
    picture.fill(pixels, mask)
    shown = pixels if mask is None else pixels * (mask[..., None] > 0)
    blue, green, red = np.moveaxis(shown / 255, 2, 0)
    luma = 0.2126 * red + 0.7152 * green + 0.0722 * blue
    chroma = np.stack([(blue - luma) / 1.8556, (red - luma) / 1.5748])
    chroma = chroma.reshape(2, 10, 2, -1, 2).mean((2, 4))
    expected = np.r_[16 + 219 * luma.ravel(), 128 + 224 * chroma.ravel()]
    assert np.abs(picture.data.ravel() - expected).max() < 0.52


@pytest.mark.parametrize("format", ["h264", "ffv1", "alpha", "prores"])
def test_parts_are_joined_unchanged(format, tmp_path):
    suffix = FORMAT_SUFFIXES[format]
    parts = [
        written(tmp_path, format, frames).rename(tmp_path / f"{number}{suffix}")
        for number, frames in enumerate([FRAMES[:7], FRAMES[7:], FRAMES[:, :32]])
    ]
    joined = tmp_path / f"joined{suffix}"
    join_videos(parts[:2], joined)
    _, pixels, frames = read(joined)
    assert np.array_equal(pixels, np.concatenate([read(part)[1] for part in parts[:2]]))
    assert [frame.time for frame in frames] == pytest.approx(np.arange(20) / 25)
    join_videos(parts[:2], joined, starts=[10, 12])
    assert read(joined)[2][7].time == pytest.approx(2)
    with pytest.raises(OutputError, match="differ"):
        join_videos(parts, joined)
    assert not joined.exists()


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("size", [0, 3000])
@pytest.mark.parametrize("format", FORMAT_SUFFIXES)
def test_a_full_disk_is_one_line_and_leaves_nothing(format, size, tmp_path):
    YuvPicture(96, 64).fill(FRAMES[0])  # so that Numba need not save its cache below
    with pytest.raises(OutputError, match=r"\Acannot write out.*free space\Z"), room_for(size):
        written(tmp_path, format, FRAMES)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("format", FORMAT_SUFFIXES)
def test_a_missing_folder_fails_at_once(format, tmp_path):
    with pytest.raises(OutputError, match="no such file"):
        open_writer(tmp_path / "missing" / "out", format, info_of(FRAMES))
    with pytest.raises(OutputError, match="no such file"):
        write_image(tmp_path / "missing" / "a.png", FRAMES[0])

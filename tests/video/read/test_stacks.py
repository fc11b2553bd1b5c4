import struct
import zlib

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from bgsub.errors import InputError
from bgsub.video.images import read_image, to_8bit, write_image
from tests.video.clips import error, gray, read, scene, truncate, write_images

FRAMES, _ = scene(12)
RGB = FRAMES[..., ::-1]
DEEP = gray(FRAMES).astype(np.uint16) + 1000
FLOATS = np.float32(DEEP / 7)
PALETTE = np.uint16(np.arange(256) // np.c_[[1, 2, 4]] * 257)


def test_a_folder_is_read_in_natural_order_without_strays(tmp_path):
    write_images(tmp_path, FRAMES, "frame{}.png")
    (tmp_path / "frame3.png").rename(tmp_path / "Frame3.PNG")
    for stray in ("._frame1.png", "Thumbs.db", "notes.txt"):
        (tmp_path / stray).write_text("x")
    clip, pixels, frames = read(tmp_path)
    assert np.array_equal(pixels, FRAMES)
    assert (frames[9].name, frames[9].time, clip.warnings) == ("frame10.png", 9 / 25, [])


@pytest.mark.parametrize("suffix", ["png", "jpg", "tif", "bmp"])
def test_a_cut_image_is_left_out_and_the_others_keep_their_place(suffix, tmp_path, capfd):
    write_images(tmp_path, FRAMES, "{:02}." + suffix)
    truncate(tmp_path / f"01.{suffix}")
    truncate(tmp_path / f"05.{suffix}")
    clip, _, frames = read(tmp_path)
    assert [frame.index for frame in frames] == [1, 2, 3, *range(5, 12)]
    assert clip.damaged
    assert f"01.{suffix}" in clip.warnings[0]
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("suffix", ["png", "tif", "pnm"])
@pytest.mark.parametrize("frames", [DEEP, FRAMES * np.uint16(251)], ids=["grey", "colour"])
def test_16_bit_images_keep_their_depth(suffix, frames, tmp_path):
    assert np.array_equal(read(write_images(tmp_path, frames, "{}." + suffix))[1], frames)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("name", "mode"), [("a.jpg", "RGB"), ("a.jpg", "L"), ("a.png", "P"), ("a.tif", "RGB")]
)
def test_a_photo_is_turned_as_its_exif_says(name, mode, orientation, tmp_path):
    exif = Image.Exif()
    exif[0x0112] = orientation
    Image.fromarray(RGB[0]).convert(mode).save(tmp_path / name, exif=exif)
    with Image.open(tmp_path / name) as image:
        shown = np.array(ImageOps.exif_transpose(image).convert("L" if mode == "L" else "RGB"))
    assert np.array_equal(read_image(tmp_path / name), shown if mode == "L" else shown[..., ::-1])


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        *(("a.png", mode) for mode in ("1", "LA", "P", "RGBA")),
        *(("a.tif", mode) for mode in ("1", "P", "CMYK")),
        *[("a.jpg", "CMYK"), ("a.gif", "P"), ("a.bmp", "P"), ("a.webp", "RGBA")],
    ],
)
def test_a_still_is_read_as_a_viewer_shows_it(name, mode, tmp_path):
    Image.fromarray(RGB[0]).convert(mode).save(tmp_path / name)
    grey = mode in ("1", "LA")
    with Image.open(tmp_path / name) as image:
        shown = np.array(image.convert("L" if grey else "RGB"))
    assert error(read_image(tmp_path / name), shown if grey else shown[..., ::-1]) < 0.5


def test_a_folder_of_zstd_tiffs_is_read(tmp_path):
    for number, frame in enumerate(DEEP):
        tifffile.imwrite(tmp_path / f"{number}.tif", frame, compression="zstd")
    assert np.array_equal(read(tmp_path)[1], DEEP)


@pytest.mark.parametrize("side", [9000, 10_000, 60_000])
def test_a_huge_image_is_refused_from_its_header(side, tmp_path, recwarn):
    data = bytearray(cv2.imencode(".png", FRAMES[0])[1])
    struct.pack_into(">II", data, 16, side, side)
    struct.pack_into(">I", data, 29, zlib.crc32(data[12:29]))
    (tmp_path / "1.png").write_bytes(data)
    with pytest.raises(InputError, match="past the limit"):
        read(tmp_path)
    assert not recwarn


def page_by_page(path):
    for page in DEEP:
        tifffile.imwrite(path, page, append=True)


def image_by_image(path):
    with tifffile.TiffWriter(path, ome=True) as tiff:
        for page in DEEP:
            tiff.write(page)


TIFFS = {
    "plain": (DEEP, lambda path: tifffile.imwrite(path, DEEP)),
    "big-endian": (DEEP, lambda path: tifffile.imwrite(path, DEEP, byteorder=">")),
    "deflate": (DEEP, lambda path: tifffile.imwrite(path, DEEP, compression="zlib")),
    "lzw": (DEEP, lambda path: cv2.imwritemulti(str(path), list(DEEP))),
    "zstd": (DEEP, lambda path: tifffile.imwrite(path, DEEP, compression="zstd")),
    "float predictor": (
        FLOATS,
        lambda path: tifffile.imwrite(path, FLOATS, compression="zlib", predictor=True),
    ),
    "lzw with a palette": (
        gray(FRAMES)[..., None] // np.uint8([4, 2, 1]),
        lambda path: tifffile.imwrite(path, gray(FRAMES), compression="lzw", colormap=PALETTE),
    ),
    "lzw with white as 0": (
        gray(FRAMES),
        lambda path: tifffile.imwrite(
            path, ~gray(FRAMES), compression="lzw", photometric="miniswhite"
        ),
    ),
    "an image for each time": (DEEP, image_by_image),
    "appended": (DEEP, page_by_page),
    "one listed page": (
        DEEP,
        lambda path: tifffile.imwrite(path, DEEP, imagej=True, truncate=True),
    ),
    "colour": (FRAMES, lambda path: tifffile.imwrite(path, RGB)),
    "planar": (
        FRAMES,
        lambda path: tifffile.imwrite(
            path, np.moveaxis(RGB, 3, 1), photometric="rgb", planarconfig="separate"
        ),
    ),
}


@pytest.mark.parametrize("kind", TIFFS)
def test_a_tiff_stack_is_exact(kind, tmp_path, monkeypatch):
    # OpenCV walks to each page from the first, so its time grows with the square of the length.
    monkeypatch.delattr(cv2, "imdecodemulti")
    truth, save = TIFFS[kind]
    save(tmp_path / "a.tif")
    clip, pixels, _ = read(tmp_path / "a.tif")
    assert np.array_equal(pixels, truth)
    assert (pixels.dtype, clip.warnings) == (truth.dtype, [])


@pytest.mark.parametrize("kind", ["plain", "deflate", "appended", "one listed page"])
def test_a_cut_tiff_stack_gives_a_warning(kind, tmp_path, capfd):
    TIFFS[kind][1](tmp_path / "a.tif")
    clip, pixels, _ = read(truncate(tmp_path / "a.tif"))
    assert clip.damaged
    assert np.array_equal(pixels, DEEP[: len(pixels)])
    assert capfd.readouterr().err == ""


def test_a_folder_of_stacks_is_not_misread_as_frames(tmp_path):
    for name in ("a.tif", "b.tif"):
        tifffile.imwrite(tmp_path / name, DEEP)
    with pytest.raises(InputError, match="stacks"):
        read(tmp_path)


@pytest.mark.parametrize(
    ("stored", "truth", "white"),
    [
        (RGB, FRAMES, 255),
        (np.asfortranarray(RGB), FRAMES, 255),
        (DEEP.astype(">u2")[..., None], DEEP, 4095),
        (RGB / 256, np.float32(FRAMES / 256), 1),
        (RGB.astype(np.int64), np.float32(FRAMES), 255),
        (DEEP.astype(np.int16) - 1100, np.float32(DEEP) - 1100, 255),
        (DEEP > 1200, np.uint8(255) * (DEEP > 1200), 255),
    ],
)
def test_an_array_keeps_its_values(stored, truth, white, tmp_path):
    np.save(tmp_path / "a.npy", stored)
    clip, pixels, frames = read(tmp_path / "a.npy")
    assert np.array_equal(pixels, truth)
    assert (pixels.dtype, clip.info.white) == (truth.dtype, white)
    assert frames[0].pixels.flags.writeable


@pytest.mark.parametrize(
    ("stored", "reason"),
    [
        (np.array([{"a": 1}]), "without objects"),
        (DEEP[0], "not a clip"),
        (RGB[0], "not a clip"),
        (DEEP * 1j, "not a clip"),
        (np.where(np.arange(12)[:, None, None] == 5, np.nan, DEEP), "frame 6 holds NaN"),
        (DEEP * 1e300, "infinity"),
    ],
)
def test_an_array_that_is_no_clip_is_refused(stored, reason, tmp_path):
    np.save(tmp_path / "a.npy", stored)
    with pytest.raises(InputError, match=reason):
        read(tmp_path / "a.npy")


def test_images_are_written_in_the_depth_that_their_format_holds(tmp_path):
    fractions = np.float32(FRAMES[0] / 255)
    for name, pixels, expected in [
        ("a.png", DEEP[0], DEEP[0]),
        ("b.tif", fractions, fractions),
    ]:
        write_image(tmp_path / name, pixels)
        assert np.array_equal(read_image(tmp_path / name), expected)


def test_tone_mapping_clips_at_both_ends():
    assert to_8bit(np.float32([[-1, 0, 0.2, 1, 2]]), 1).tolist() == [[0, 0, 51, 255, 255]]

"""Stacks with channels, slices, positions and a calibration."""

import csv
import json

import numpy as np
import pytest
import tifffile

from bgsub.errors import InputError
from bgsub.video.calibration import Calibration, PixelSize
from bgsub.video.selection import Selection
from tests.scenes import f_measure, run
from tests.support import bgsub, refusal
from tests.video.clips import gray, read, scene, truncate, write_images, write_video

FRAMES, MASKS = scene(24)
DEEP = gray(FRAMES) * np.uint16(8)
OTHER = DEEP[:, ::-1] // 2
TZCYX = np.random.default_rng(0).integers(0, 4000, (5, 3, 2, 16, 24), np.uint16)


def save(path, array=TZCYX, axes="TZCYX", **options):
    metadata = {"axes": axes} | options.pop("metadata", {})
    tifffile.imwrite(path, array, photometric="minisblack", metadata=metadata, **options)
    return path


def save_positions(path, *positions):
    with tifffile.TiffWriter(path, ome=True) as tiff:
        for number, position in enumerate(positions, 1):
            tiff.write(position, metadata={"axes": "TYX", "TimeIncrement": number})
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True},
        {"imagej": True, "truncate": True},
        {"ome": True},
        {"ome": True, "axes": "CTZYX", "array": TZCYX.transpose(2, 0, 1, 3, 4)},
        {"ome": True, "compression": "lzw"},
        {},
        {"truncate": True},
    ],
    ids=lambda options: "-".join(options),
)
def test_a_channel_and_a_slice_are_chosen(options, tmp_path):
    path = save(tmp_path / "a.tif", **options)
    for channel, depth in ((1, 1), (2, 1), (1, 3), (2, 2)):
        clip, pixels, _ = read(path, Selection(channel=channel, slice=depth))
        assert np.array_equal(pixels, TZCYX[:, depth - 1, channel - 1])
        assert clip.warnings == []


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "5 time points, 3 slices, 2 channels; choose with --slice N and --channel N"),
        (["--slice", 1], "choose with --channel N,"),
        (["--channel", 3], "no channel 3; give 1 to 2"),
        (["--position", 2], "drop --position"),
    ],
)
def test_one_line_lists_the_axes_and_the_flags(flags, words, tmp_path):
    assert words in refusal("info", save(tmp_path / "a.tif", imagej=True), *flags)


def test_slices_stand_for_time_where_there_is_none(tmp_path):
    path = save(tmp_path / "a.tif", TZCYX[:, 0], "ZCYX", imagej=True)
    assert np.array_equal(read(path, Selection(channel=2))[1], TZCYX[:, 0, 1])


def test_unnamed_axes_are_not_misread_as_time(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", TZCYX[:, 0])
    with pytest.raises(InputError, match="5 x 2 pages"):
        read(tmp_path / "a.tif")


def test_a_cut_hyperstack_keeps_its_channels_apart(tmp_path):
    path, planes = tmp_path / "a.tif", np.stack([DEEP, OTHER], 1).reshape(-1, 64, 96)
    stated = "ImageJ=1.54\nimages=48\nchannels=2\nframes=24\n"
    tifffile.imwrite(path, planes, compression="zlib", description=stated, metadata=None)
    clip, pixels, _ = read(truncate(path), Selection(channel=2))
    assert clip.damaged
    assert np.array_equal(pixels, OTHER[: len(pixels)])


def test_a_colour_is_a_channel_too(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES[..., ::-1])
    assert np.array_equal(read(tmp_path / "a.tif", Selection(channel=1))[1], FRAMES[..., 2])


def test_a_video_has_no_channel_to_choose(tmp_path):
    video = write_video(tmp_path / "a.mp4", FRAMES)
    assert "drop --channel" in refusal("info", video, "--channel", 1)


def test_positions_are_not_joined(tmp_path):
    path = save_positions(tmp_path / "a.tif", OTHER[:10, :32], DEEP)
    assert "2 positions, 10 time points; choose with --position N" in refusal("info", path)
    results = run(path, "--position", 2)
    assert f_measure(results.masks, MASKS > 0) > 0.9
    assert results.report["fps"] == 0.5
    assert "--position 2" in results.report["command"]


def test_each_file_of_a_set_gives_its_own_position(tmp_path):
    images = "".join(
        '<Image><Pixels DimensionOrder="XYCZT" SizeT="24" SizeZ="1" SizeC="1">'
        f'<TiffData PlaneCount="24"><UUID FileName="{name}.tif">{name}</UUID></TiffData>'
        "</Pixels></Image>"
        for name in "ab"
    )
    for name, frames in (("a", DEEP), ("b", OTHER)):
        xml = f'<?xml version="1.0"?><OME UUID="{name}">{images}</OME>'
        tifffile.imwrite(tmp_path / f"{name}.tif", frames, description=xml, metadata=None)
    assert np.array_equal(read(tmp_path / "b.tif")[1], OTHER)


@pytest.mark.parametrize("channels", [(DEEP, OTHER), (DEEP, OTHER, OTHER)], ids=["two", "three"])
def test_pages_that_alternate_get_a_warning(channels, tmp_path):
    path, count = tmp_path / "a.tif", len(channels)
    pages = np.stack(channels, 1).reshape(-1, 64, 96)
    tifffile.imwrite(path, pages)
    for source in (path, write_images(tmp_path / "frames", pages)):
        clip = read(source)[0]
        assert f"between {count} channels; read one with --step {count}" in clip.warnings[0]
        assert not clip.damaged
    clip, pixels, _ = read(path, Selection(start=2, step=count))
    assert np.array_equal(pixels, OTHER)
    assert clip.warnings == []


MICRONS = PixelSize(0.25, 0.5, "um")
SIZES = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5}
IMAGEJ = {"imagej": True, "resolution": (4, 2), "metadata": {"finterval": 2, "unit": "micron"}}


@pytest.mark.parametrize(
    ("options", "calibration"),
    [
        (IMAGEJ, Calibration(2, MICRONS)),
        (IMAGEJ | {"metadata": {"finterval": 2, "tunit": "min"}}, Calibration(120)),
        (
            IMAGEJ | {"metadata": {"finterval": "NaN", "unit": r"\u00B5m"}},
            Calibration(None, MICRONS),
        ),
        (
            {"ome": True, "metadata": SIZES | {"TimeIncrement": 50, "TimeIncrementUnit": "ms"}},
            Calibration(0.05, MICRONS),
        ),
        ({"ome": True, "metadata": {"Plane": {"DeltaT": [*range(0, 72, 3)]}}}, Calibration(3)),
        (
            {"resolution": (4, 2), "resolutionunit": "centimeter"},
            Calibration(None, PixelSize(0.25, 0.5, "cm")),
        ),
        ({"resolution": (72, 72), "resolutionunit": "inch"}, Calibration()),
        *(
            ({"resolution": (dots, dots), "resolutionunit": "centimeter"}, Calibration())
            for dots in (72 / 2.54, 28.34, 28.35, 28, 72, 300 / 2.54)
        ),
        ({"imagej": True, "resolution": (72, 72), "metadata": {"unit": "inch"}}, Calibration()),
        ({"ome": True, "metadata": {"PhysicalSizeX": 352.778}}, Calibration()),
    ],
)
def test_a_calibration_is_read(options, calibration, tmp_path):
    clip, _, frames = read(save(tmp_path / "a.tif", DEEP, "TYX", **options))
    assert clip.info.calibration == calibration
    assert frames[10].time == pytest.approx(10 * (calibration.interval or 1 / 25))


def test_an_absurd_interval_gets_a_warning(tmp_path):
    path = save(tmp_path / "a.tif", DEEP, "TYX", imagej=True, metadata={"finterval": 1e30})
    clip = read(path)[0]
    assert clip.info.fps == 25
    assert "--fps" in clip.warnings[0]


@pytest.mark.whole_run
def test_frames_too_far_apart_for_a_video_get_one_line(tmp_path):
    path = save(tmp_path / "a.tif", DEEP, "TYX", imagej=True, metadata={"finterval": 86400})
    assert "--codec tiff" in refusal("run", path, "--step", 3, "-o", tmp_path / "out")
    assert run(path, "--step", 3, "--codec", "tiff").report["duration"] == pytest.approx(24 * 86400)


@pytest.mark.parametrize(
    ("dtype", "rate", "interval"),
    [("u2", [], 4), pytest.param("f4", ["--fps", 4], 0.5, marks=pytest.mark.whole_run)],
)
def test_times_use_the_interval_and_tiff_outputs_keep_both(dtype, rate, interval, tmp_path):
    path = save(tmp_path / "a.tif", DEEP.astype(dtype), "TYX", **IMAGEJ)
    flags = ("--codec", "tiff", "--step", 2, "--scale", 0.5, *rate)
    results = run(path, *flags, save="background,mask,residual,objects,heatmap,plate")
    assert results.report["duration"] == 12 * interval
    assert results.report["pixel_size"] == {"width": 0.5, "height": 1, "unit": "um"}
    assert json.loads(bgsub("info", path, "--json", *flags).stdout)["duration"] == 12 * interval
    with (results.folder / "objects.csv").open() as table:
        assert max(float(row["seconds"]) for row in csv.DictReader(table)) == 11 * interval
    for file in results.folder.glob("*.tif"):
        with tifffile.TiffFile(file) as tiff:
            assert tiff.imagej_metadata["unit"] == "um"
            assert tiff.pages.first.resolution == ((4, 2) if file.stem == "heatmap" else (2, 1))
            if file.stem not in ("heatmap", "plate"):
                assert (tiff.series[0].axes, tiff.series[0].shape) == ("TYX", (12, 32, 48))
                assert tiff.imagej_metadata["finterval"] == interval


def test_uneven_times_are_the_chosen_channels_own(tmp_path):
    times = np.cumsum([0, *[0.1] * 5, *[60] * 17, 600]) - 2
    stated = {"TimeIncrement": 1, "Plane": {"DeltaT": np.c_[times / 2, times].ravel().tolist()}}
    path = save(tmp_path / "a.tif", np.stack([OTHER, DEEP], 1), "TCYX", ome=True, metadata=stated)
    clip, _, frames = read(path, Selection(channel=2))
    assert [frame.time for frame in frames] == pytest.approx(times + 2)
    assert clip.info.calibration.interval == pytest.approx(60)
    assert read(path, Selection(channel=2, start="60s"))[2][0].index == 6
    assert read(path, Selection(channel=2, fps=2))[2][-1].time == 11.5
    bgsub("run", path, "--channel", 2, "--save", "objects", "-o", tmp_path)
    with open(tmp_path / "a/objects.csv") as file:
        rows = list(csv.DictReader(file))
    expected = [times[int(row["frame"]) - 1] + 2 for row in rows]
    assert rows and [float(row["seconds"]) for row in rows] == pytest.approx(expected)


GREEN = np.uint16(np.arange(256) * np.c_[[0, 256, 0]])


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "colormap": GREEN},
        {"imagej": True, "colormap": GREEN, "truncate": True},
        {"imagej": True, "colormap": np.uint16(np.arange(256) * np.c_[[256, 700, 90]])},
        {"description": "ImageJ=1.54\n", "metadata": None, "photometric": "miniswhite"},
        {"colormap": GREEN},
    ],
)
def test_a_lookup_table_leaves_the_stored_values(options, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", gray(FRAMES), **options)
    assert np.array_equal(read(tmp_path / "a.tif")[1], gray(FRAMES))

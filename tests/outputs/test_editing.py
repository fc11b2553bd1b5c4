"""The cut-out and the composite, on a scene whose true alpha is known."""

import av
import cv2
import numpy as np
import pytest

from bgsub import run
from bgsub.foreground.matting import pull_matte
from bgsub.foreground.silhouette import Silhouettes
from bgsub.tracking.objects import Box
from bgsub.tracking.pixel_owners import pixels_of
from tests.outputs.figures import figure_scene
from tests.support import SAMPLES, bgsub, refusal
from tests.video.clips import error, gray, read, write_video
from tests.video.write.test_sound import BEEPS, beeps, film

pytestmark = pytest.mark.whole_run

FRAMES, WALLS, COLOURS, ALPHA = map(np.stack, zip(*figure_scene(24, 480, 270, 5), strict=True))
EDGE, OUTSIDE, INSIDE = (ALPHA > 0.02) & (ALPHA < 0.98), ALPHA == 0, ALPHA > 0.999


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    return write_video(tmp_path_factory.mktemp("editing") / "star.mkv", FRAMES, "ffv1", "bgr0")


def transparent(path):
    with av.open(path) as container:
        return np.stack([frame.to_ndarray(format="bgra") for frame in container.decode()])


def matte_of(frame, plate, mask):
    return pull_matte(frame, plate, Silhouettes().cut(frame, plate, mask))


def composite(source, folder, replace, **options):
    result = run(source, output=folder, save="none", replace=str(replace), codec="ffv1", **options)
    return read(result.folder / "composite.mkv")[1]


@pytest.fixture(scope="module")
def results(clip):
    flags = "--save", "cutout,mask", "--replace", "#00ff00", "--codec", "ffv1"
    bgsub("run", clip, "-o", clip.parent, *flags)
    return clip.parent / "star"


def test_the_cutout_has_the_true_alpha_and_none_of_the_old_background(results):
    cutout, mask = transparent(results / "cutout.mov"), read(results / "mask.mkv")[1]
    colours, alpha = cutout[..., :3], cutout[..., 3] / 255
    assert error(alpha[EDGE], ALPHA[EDGE]) < 0.5 * error(mask[EDGE] / 255, ALPHA[EDGE])
    assert alpha[OUTSIDE].mean() < 0.001 and alpha[INSIDE].mean() > 0.99
    half = np.abs(ALPHA - 0.5) < 0.2
    assert error(colours[half], COLOURS[half]) < 0.5 * error(FRAMES[half], COLOURS[half])
    assert np.array_equal(colours[alpha == 1], FRAMES[alpha == 1])


def test_the_composite_is_the_cutout_over_the_colour(results):
    cutout = transparent(results / "cutout.mov")[::5]
    share = cutout[..., 3:] / 255
    expected = share * cutout[..., :3] + (1 - share) * (0, 255, 0)
    assert np.abs(read(results / "composite.mkv")[1][::5] - expected).max() <= 1


def test_the_preset_writes_the_same_cutout_as_tagged_prores_4444(clip, results, tmp_path):
    bgsub("run", clip, "-o", tmp_path, "--config", "cutout")
    path = tmp_path / "star/cutout.mov"
    with av.open(path) as container:
        stream, frame = container.streams.video[0].codec_context, next(container.decode())
        assert stream.codec_tag == "ap4h"
        assert (frame.colorspace, frame.color_primaries, frame.color_trc) == (1, 1, 1)
    assert b"colrnclc\0\1\0\1\0\1" in path.read_bytes()
    prores, lossless = transparent(path), transparent(results / "cutout.mov")
    assert np.abs(prores[..., 3].astype(int) - lossless[..., 3]).max() <= 1
    assert error(prores[INSIDE], lossless[INSIDE]) < 1.5
    assert error(cv2.imread(str(tmp_path / "star/plate.png")), WALLS[0]) < 3


def test_a_mask_that_is_too_wide_leaves_no_halo():
    wide = cv2.dilate(np.uint8(ALPHA[12] > 0.5) * 255, np.ones((25, 25), np.uint8))
    alpha = matte_of(FRAMES[12], WALLS[12], wide).alpha / 255
    assert alpha[OUTSIDE[12]].sum() < 0.05 * (wide > 0)[OUTSIDE[12]].sum()
    assert alpha[INSIDE[12]].mean() > 0.99


@pytest.mark.parametrize("shape", [(1, 1), (4, 1, 3), (1, 4), (2, 2, 3), (33, 47, 3)])
@pytest.mark.parametrize("level", [0, 255])
def test_an_empty_or_a_full_mask_stays_so(shape, level):
    frame, mask = np.full(shape, 200, np.uint8), np.full(shape[:2], level, np.uint8)
    colours, alpha = matte_of(frame, frame // 2, mask)
    assert np.array_equal(alpha, mask) and np.array_equal(colours, frame & level)


def test_an_image_beside_a_config_covers_the_frame_of_a_deep_grey_clip(tmp_path):
    np.save(tmp_path / "deep.npy", gray(FRAMES[::2]).astype(np.uint16) * 257)
    tall = np.zeros((400, 160, 3), np.uint16)
    tall[155:245, :80], tall[155:245, 80:] = (65535, 0, 0), (0, 0, 65535)
    cv2.imwrite(str(tmp_path / "tall.png"), tall)
    (tmp_path / "job.toml").write_text('replace = "tall.png"\ncodec = "png"\nsave = "none"')
    bgsub("run", tmp_path / "deep.npy", "-o", tmp_path, "--config", tmp_path / "job.toml")
    pictures = read(tmp_path / "deep/composite")[1]
    expected = np.where(np.arange(480)[:, None] < 240, (255, 0, 0), (0, 0, 255))
    assert np.abs(pictures - expected)[OUTSIDE[::2]].mean() < 2
    assert np.median(np.ptp(pictures[INSIDE[::2]], axis=1)) == 0


@pytest.mark.parametrize("step", [1, 11])
def test_a_video_plays_by_time_and_loops(clip, tmp_path, step):
    levels = np.uint8([40, 120, 200])
    loop = np.broadcast_to(levels[:, None, None], (3, 20, 20))
    video = write_video(tmp_path / "loop.mkv", loop, "ffv1", "gray", fps=15)
    pictures = composite(clip, tmp_path, video, start=2, step=step, scale=0.25)
    assert [*pictures[:, 0, 0, 0]] == [*levels[np.arange(0, 23, step) * 15 // 25 % 3]]


def test_blur_softens_the_empty_scene_and_not_the_subject(clip, tmp_path):
    pictures = composite(clip, tmp_path, "blur", step=2)
    blurred = cv2.GaussianBlur(WALLS[0], (0, 0), 4.5)
    assert error(pictures[6][OUTSIDE[12]], blurred[OUTSIDE[12]]) < 1.5
    assert error(pictures[6][INSIDE[12]], FRAMES[12][INSIDE[12]]) < 1


def test_the_composite_keeps_the_sound(tmp_path):
    folder = run(film(tmp_path / "a.mp4"), output=tmp_path, replace="White", start="1s").folder
    assert beeps(folder / "composite.mp4") == pytest.approx(BEEPS[1:] - 1, abs=0.003)
    assert read(folder / "composite.mp4")[1][0, 0, 0].min() > 250


@pytest.mark.parametrize(
    ("value", "said"),
    [
        ("gren", "neither a file nor a colour"),
        ("#12345", "neither a file nor a colour"),
        ("text.png", "not an image"),
        ("text.mp4", "not a video"),
    ],
)
def test_a_bad_background_gets_one_line(clip, tmp_path, value, said):
    for name in ("text.png", "text.mp4"):
        (tmp_path / name).write_text("not a picture")
    line = refusal("run", clip, "--replace", value, "-o", "out", cwd=tmp_path)
    assert value in line and said in line
    assert not [*tmp_path.glob("out/**/*.mp4")]


@pytest.fixture(scope="module")
def passers(tmp_path_factory):
    """Two squares cross, one after the other. Gives the clip, its frames, the wall and masks."""
    wall, masks = WALLS[0][:96, :160], np.zeros((2, 30, 96, 160), bool)
    for index in range(30):
        masks[0, index, 10:30, 4 * index : 4 * index + 20] = True
        masks[1, index, 60:80, 140 - 4 * index : 160 - 4 * index] = index >= 4
    frames = np.uint8(wall + np.random.default_rng(0).integers(-2, 3, (30, 96, 160, 1)))
    frames[masks[0]], frames[masks[1]] = (20, 20, 230), (230, 20, 20)
    clip = write_video(tmp_path_factory.mktemp("ids") / "two.mkv", frames, "ffv1", "bgr0")
    return clip, frames, wall, masks


def test_a_chosen_id_is_cut_out_and_removed_and_every_other_pixel_stays(passers, tmp_path):
    clip, frames, wall, (first, second) = passers
    flags = "--save", "cutout,removed", "--replace", "lime", "--codec", "ffv1", "--ids", "2,7"
    assert "no object has the id 7" in bgsub("run", clip, "-o", tmp_path, *flags).stderr
    alpha = transparent(tmp_path / "two/cutout.mov")[..., 3]
    assert alpha[second].mean() > 250 and not alpha[:, :50].any()
    composed = read(tmp_path / "two/composite.mkv")[1]
    assert (composed[first] == (0, 255, 0)).all() and error(composed[second], frames[second]) < 3
    removed = read(tmp_path / "two/removed.mkv")[1]
    near = np.stack([cv2.dilate(np.uint8(each), np.ones((17, 17))) for each in second]) > 0
    assert np.array_equal(removed[~near], frames[~near])
    assert np.abs(removed - wall.astype(int))[near].max() < 12


def test_without_ids_everything_is_removed_at_the_inputs_depth(passers, tmp_path):
    _, frames, wall, masks = passers
    deep = frames[..., 1].astype(np.uint16) * 257
    folder = run(deep, output=tmp_path, save="removed", codec="tiff").folder
    removed = read(folder / "removed.tif")[1]
    assert np.array_equal(removed[:, 40:50], deep[:, 40:50])
    assert np.abs(removed / 257 - wall[..., 1])[masks.any(axis=0)].max() < 12


def test_two_who_touch_are_divided_by_their_boxes():
    mask = np.zeros((40, 60), np.uint8)
    mask[5:35, 5:45], mask[:3, 55:] = 255, 255
    chosen = pixels_of({4}, {3: Box(5, 5, 20, 35), 4: Box(20, 5, 45, 35)}, mask)
    assert cv2.boundingRect(chosen) == (20, 5, 25, 30) and chosen[5:35, 20:45].all()


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--ids", "1"], "add --save cutout or --save removed"),
        (["--segmenter", "sam2"], "add --save cutout or --save removed"),
        (["--ids", "0", "--save", "removed"], "such as 3 or 1,4"),
        (["--ids", ",", "--save", "removed"], "such as 3 or 1,4"),
    ],
)
def test_bad_choices_of_what_to_edit_get_one_line(clip, tmp_path, flags, said):
    assert said in refusal("run", clip, "-o", tmp_path, *flags)


def test_dark_hair_before_wood_is_not_taken_for_a_shadow(tmp_path):
    bgsub("run", SAMPLES / "lobby.avi", "--end", 70, "--save", "cutout", "-o", tmp_path)
    heads = np.s_[30:55, 85:108]  # while the far walker passes the panelled wall
    is_dark = read(SAMPLES / "lobby.avi")[1][heads].max(axis=3) < 70
    hair = is_dark & (read(SAMPLES / "truth/lobby/mask.mkv")[1][heads] == 255)
    kept = transparent(tmp_path / "lobby/cutout.mov")[heads][..., 3] > 127
    assert hair.sum() > 500 and kept[hair].mean() > 0.95

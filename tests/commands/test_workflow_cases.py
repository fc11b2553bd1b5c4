"""What users ran into with other tools. W6 is with the events, and W8 to W10 with batches."""

import cv2
import numpy as np
import pytest
import tifffile

from bgsub.matrix.baselines import VIDEO_METHODS
from tests.scenes import (
    BRIGHT,
    DARK,
    FRAMES,
    HEIGHT,
    WIDTH,
    Staged,
    read_video,
    recalls,
    run,
    save_lossless,
    strays,
)
from tests.support import refusal


def test_w1_a_dropped_box_stays_marked_against_a_frozen_background(tmp_path):
    staged = Staged()
    for t in range(29, FRAMES):
        staged.paint(t, 40, 30)
    clip = staged.save(tmp_path / "clip.mkv")
    results = run(clip, "--adapt", "frozen", "--codec", "ffv1", save="mask,background")
    assert recalls(results.masks, staged.truth).min() > 0.9
    assert not results.masks[:29].any()
    backgrounds = read_video(results.folder / "background.mkv")
    assert np.array_equal(backgrounds[0], backgrounds[-1])


@pytest.mark.parametrize(("adapt", "frames"), [("30", 30), ("2s", 50)])
def test_w2_a_lasting_change_clears_within_the_stated_time(tmp_path, adapt, frames):
    staged = Staged()
    staged.frames[39:, 20:44, 30:60] = 255 - staged.scene[30:54, 5:35] * [0.5, 1.6, 1]
    masks = run(staged.save(tmp_path / "clip.mkv"), "--adapt", adapt).masks
    assert not masks[:39].any()
    assert masks[39].sum() > 500
    assert not masks[39 + frames :].any()


def test_w3_a_saved_model_gives_the_masks_of_the_joined_run(tmp_path):
    staged = Staged().with_mover(first=20, y=8).with_mover(first=20, y=40, colour=DARK)
    pixels = staged.pixels()
    model = run(save_lossless(tmp_path / "empty.mkv", pixels[:20]), save="model").folder
    applied = run(save_lossless(tmp_path / "busy.mkv", pixels[20:]), "--model", model / "model.npz")
    joined = run(save_lossless(tmp_path / "joined.mkv", pixels), "--learn", "1-20")
    assert np.array_equal(applied.masks, joined.masks[20:])
    assert recalls(applied.masks, staged.truth[20:]).min() > 0.9
    assert applied.report["learning"]["from"] == "model"
    assert applied.report["learning"]["solves"] == 0


@pytest.mark.parametrize("form", ["polygon", "image"])
def test_w4_nothing_is_marked_outside_the_region(tmp_path, form):
    staged = Staged().with_mover(y=44)
    for frame in staged.frames[::7]:
        cv2.fillPoly(frame, [np.array([[50, 0], [95, 0], [95, 30]])], BRIGHT)
    corners = np.array([[0, 0], [44, 0], [95, 36], [95, 63], [0, 63]])
    watched = cv2.fillPoly(np.zeros((HEIGHT, WIDTH), np.uint8), [corners], 255)
    cv2.imwrite(str(tmp_path / "roi.png"), watched)
    region = " ".join(f"{x},{y}" for x, y in corners) if form == "polygon" else tmp_path / "roi.png"
    masks = run(staged.save(tmp_path / "clip.mkv"), "--roi", region).masks
    assert not masks[:, watched == 0].any()
    assert recalls(masks, staged.truth).min() > 0.9


def test_w5_nested_regions_agree_and_name_their_denominators(tmp_path):
    clip = Staged().with_mover().save(tmp_path / "clip.mkv")
    outer = run(clip, "--roi", "10,10,70,50", out=tmp_path / "outer")
    inner = run(clip, "--roi", "30,20,25,12", out=tmp_path / "inner")
    assert inner.masks.any()
    assert np.array_equal(inner.masks[:, 20:32, 30:55], outer.masks[:, 20:32, 30:55])
    motion = inner.report["motion"]
    assert motion["watched_pixels"] == 25 * 12
    assert motion["mean_share"] == pytest.approx(inner.masks.sum() / (FRAMES * 25 * 12))


def test_w7_the_rate_is_reported_and_can_be_overridden(tmp_path):
    clip = save_lossless(tmp_path / "clip.mkv", Staged(frames=20).pixels(), fps=90)
    assert run(clip).report["fps"] == 90
    report = run(clip, "--fps", 10).report
    assert (report["fps"], report["duration"]) == (10, pytest.approx(2))


@pytest.mark.parametrize("cut", [60, 4, 115, 700])
def test_w11_a_cut_starts_a_new_background(tmp_path, cut):
    frames = max(FRAMES, cut + 5)
    first, second = Staged(frames).pixels(), Staged(frames, seed=5).pixels()
    clip = save_lossless(tmp_path / "cut.mkv", np.concatenate([first[:cut], second[cut:]]))
    assert not run(clip).masks.any()


@pytest.mark.long
def test_w12_memory_does_not_grow_and_windows_join_without_a_jump(tmp_path):
    staged = Staged(frames=500).with_mover()
    pixels, peaks = staged.pixels(), []
    for repeats in (1, 10):
        clip = save_lossless(tmp_path / "clip.mkv", [*pixels] * repeats)
        if not peaks:
            run(clip, "--end", 20, save="mask,background")  # compiling takes memory too
        results = run(clip, "--codec", "ffv1", save="mask,background")
        peaks.append(results.report["peak_memory_mb"])
    assert results.report["learning"]["from"] == "windows"
    assert peaks[1] < 1.15 * peaks[0]
    backgrounds = read_video(results.folder / "background.mkv", "gray").astype(np.int16)
    assert np.abs(np.diff(backgrounds, axis=0)).mean(axis=(1, 2)).max() < 1
    assert not strays(results.masks, np.tile(staged.truth, (10, 1, 1))).any()


@pytest.mark.parametrize(
    "method", [name for name, method in VIDEO_METHODS.items() if "rank" in method.video]
)
def test_w13_a_rank_above_the_frame_count_is_lowered(tmp_path, method):
    for frames, raw in ((2, "--raw"), (5, "--no-raw")):
        clip = Staged(frames).with_mover().save(tmp_path / "clip.mkv")
        results = run(clip, "--method", method, "--rank", 10, raw)
        assert len(results.masks) == frames
        assert results.report["rank"] <= frames
        assert f"lowered to {frames}" in results.stderr


@pytest.mark.parametrize("contrast", [0, 3, 100])
def test_w14_a_faint_spot_in_deep_frames_is_found_and_the_depth_is_kept(tmp_path, contrast):
    staged = Staged(frames=60, contrast=contrast).with_mover()
    scene = staged.scene[..., 1] + 870
    noise = np.random.default_rng(0).normal(0, 4, staged.truth.shape)
    (tmp_path / "stack").mkdir()
    for t, frame in enumerate(np.rint(scene + 40 * staged.truth + noise).astype(np.uint16)):
        tifffile.imwrite(tmp_path / "stack" / f"{t}.tif", frame)
    results = run(tmp_path / "stack", "--codec", "tiff", save="mask,background,plate")
    masks = tifffile.imread(results.folder / "mask.tif") == 255
    # On the widest range the spot is a twentieth of it, which is at the limit.
    assert np.quantile(recalls(masks, staged.truth), 0.05 * (contrast == 100)) > 0.8
    assert not strays(masks, staged.truth).any()
    plate = cv2.imread(str(results.folder / "plate.png"), cv2.IMREAD_UNCHANGED)
    for background in (plate, tifffile.imread(results.folder / "background.tif")[30]):
        assert background.dtype == np.uint16
        assert np.abs(background - scene).mean() < 2


def test_w15_the_residual_is_signed_and_adds_back(tmp_path):
    staged = Staged(frames=40).with_mover(y=8, colour=DARK).with_mover(y=40, colour=BRIGHT)
    clip = staged.save(tmp_path / "clip.mkv")
    folder = run(clip, save="residual").folder
    residual, background = (
        tifffile.imread(folder / f"{n}.tif") for n in ("residual", "background")
    )
    assert np.array_equal(residual + background, staged.pixels()[..., ::-1])
    assert residual.min() < -80 < 80 < residual.max()
    for only, kept, dropped in (("darker", 8, 40), ("brighter", 40, 8)):
        masks = run(clip, "--only", only).masks
        assert masks[:, kept : kept + 12].sum() > 0.9 * 144 * 40
        assert not masks[:, dropped : dropped + 12].any()


def test_a_known_plate_finds_what_never_moves(tmp_path):
    staged = Staged(frames=30)
    for t in range(30):
        staged.paint(t, 40, 30)
    clip, plate = staged.save(tmp_path / "clip.mkv"), tmp_path / "empty.png"
    cv2.imwrite(str(plate), np.rint(staged.scene).astype(np.uint8))
    masks = run(clip, "--plate", plate).masks
    assert recalls(masks, staged.truth).min() > 0.9
    assert not strays(masks, staged.truth).any()
    cv2.imwrite(str(plate), np.zeros((10, 10), np.uint8))
    assert "10x10" in refusal("run", clip, "--plate", plate, "-o", tmp_path)


def test_a_span_a_step_and_a_scale_select_the_frames(tmp_path):
    staged = Staged().with_mover()
    flags = ["--start", 11, "--end", "4s", "--step", 3, "--scale", 2]
    results = run(staged.save(tmp_path / "clip.mkv"), *flags)
    truth = staged.truth[10:100:3].repeat(2, axis=1).repeat(2, axis=2)
    assert results.masks.shape == truth.shape
    assert recalls(results.masks, truth).min() > 0.9

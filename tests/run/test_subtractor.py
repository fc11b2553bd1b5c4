"""`bgsub.Subtractor` in the place of OpenCV's MOG2."""

import cv2
import numpy as np
import pytest

import bgsub
from tests.run.scenes import Staged, f_measure, recalls


def masks_from(subtractor, frames, **arguments):
    return np.stack([subtractor.apply(frame, **arguments) for frame in frames]) == 255


def test_a_mog2_script_changes_one_line(tmp_path):
    staged = Staged().with_mover()
    capture = cv2.VideoCapture(str(staged.save(tmp_path / "clip.mkv")))
    subtractor = bgsub.Subtractor()
    assert subtractor.getBackgroundImage() is None
    masks, frame = [], None
    while (read := capture.read(frame))[0]:
        frame = read[1]  # the same array each time
        masks.append(subtractor.apply(frame))
    assert (masks[0].dtype, masks[0].shape) == (np.uint8, (64, 96))
    assert f_measure(np.stack(masks[32:]) == 255, staged.truth[32:]) > 0.95
    assert np.abs(subtractor.getBackgroundImage() - staged.scene).max() < 8


def test_large_grey_frames_get_full_size_results():
    staged = Staged(frames=12, width=700, height=401).with_mover(first=4)
    subtractor = bgsub.Subtractor(min_area=30)
    assert f_measure(masks_from(subtractor, staged.pixels()[..., 0]), staged.truth) > 0.85
    assert subtractor.getBackgroundImage().shape == (401, 700)


def test_a_cut_is_learnt_within_a_few_frames():
    frames = np.concatenate([Staged(40).pixels(), Staged(20, seed=3).pixels()])
    assert not masks_from(bgsub.Subtractor(), frames)[44:].any()


def test_the_learning_rate_can_hold_or_reset_the_background():
    staged = Staged()
    for t in range(20, 120):
        staged.paint(t, 40, 30)
    frames = staged.pixels()
    assert not masks_from(bgsub.Subtractor(adapt=30), frames)[50:].any()
    held = bgsub.Subtractor(adapt=30)
    masks_from(held, frames[:20])
    assert recalls(masks_from(held, frames[20:], learningRate=0), staged.truth[20:]).min() > 0.9
    assert not held.apply(frames[-1], learningRate=1).any()


def test_bad_frames_and_options_are_refused():
    subtractor = bgsub.Subtractor()
    subtractor.apply(np.zeros((20, 30), np.uint8))
    for frame in (None, np.zeros((30, 20), np.uint8), np.full((20, 30), np.nan), np.zeros(5)):
        with pytest.raises(bgsub.BgsubError):
            subtractor.apply(frame)
    with pytest.raises(bgsub.BgsubError, match="no option 'save'"):
        bgsub.Subtractor(save="mask")


@pytest.mark.parametrize("shape", [(1, 1), (2, 3, 3), (1, 300), (300, 2, 3), (9, 9), (3, 50_000)])
def test_frames_of_any_shape_work(shape):
    frames = np.full((10, *shape), 90, np.uint8)
    subtractor = bgsub.Subtractor()
    assert not masks_from(subtractor, frames).any()
    assert np.array_equal(subtractor.getBackgroundImage(), frames[0])


def shaded_frames():
    """A mover with a shadow beside it."""
    staged = Staged(60).with_mover(first=20, y=10)
    for t in range(20, 60):
        staged.frames[t][np.roll(staged.truth[t], 12, axis=0)] *= 0.65
    return staged.pixels()


@pytest.mark.parametrize(
    ("arguments", "own"),
    [
        ((100, 144, True), {"adapt": 100, "sensitivity": 0, "shadows": "mark"}),
        ((2, 16, False), {"adapt": 8, "shadows": "keep"}),
        (("godec",), {"method": "godec"}),
    ],
)
def test_mog2s_arguments_set_their_counterparts(arguments, own):
    ours, theirs = bgsub.Subtractor(**own), bgsub.Subtractor(*arguments)
    for frame in shaded_frames()[10:40]:
        assert np.array_equal(ours.apply(frame), theirs.apply(frame))


def test_getters_and_setters_answer_as_opencvs_do(caplog):
    arguments = {"history": 200, "varThreshold": 400, "detectShadows": False}
    ours, mog2 = bgsub.Subtractor(**arguments), cv2.createBackgroundSubtractorMOG2(**arguments)
    for name in (name[3:] for name in dir(mog2) if name.startswith("set")):
        assert getattr(ours, f"get{name}")() == pytest.approx(getattr(mog2, f"get{name}")())
        getattr(ours, f"set{name}")(1)
        assert getattr(ours, f"get{name}")() == 1
    assert "setNMixtures has no effect" in caplog.text
    assert "setHistory" not in caplog.text
    for bad in ({"history": -1}, {"varThreshold": "x"}, {"history": 9, "adapt": 9}):
        with pytest.raises(bgsub.BgsubError):
            bgsub.Subtractor(**bad)


def test_a_setter_acts_on_the_next_frame_and_keeps_the_background():
    frames, subtractor = shaded_frames(), bgsub.Subtractor(detectShadows=False)
    assert set(np.unique([subtractor.apply(frame) for frame in frames[:50]])) == {0, 255}
    subtractor.setDetectShadows(True)
    subtractor.setShadowValue(50)
    mask = subtractor.apply(frames[50], learningRate=0)
    assert (mask[12:20, 66:74] == 255).all()
    assert (mask[26:32, 66:74] == 50).all()
    assert not mask[:, :55].any()

import numpy as np
import pytest

from bgsub.foreground.hidden_background import hidden_background

SUBJECT, WAVE = np.s_[10:50, 30:50], np.s_[20:30]


def scene(dtype=np.uint8, channels=(3,)):
    plate = np.random.default_rng(0).integers(40, 90, (60, 80, *channels)).astype(dtype)
    hole = np.zeros((60, 80), np.uint8)
    hole[SUBJECT] = 255
    return plate, hole


@pytest.mark.parametrize(("dtype", "channels"), [("u1", (3,)), ("u2", ()), ("f4", ())])
@pytest.mark.parametrize("change", [120, -30])
def test_a_wave_or_a_shadow_goes_on_behind_the_subject(dtype, channels, change):
    plate, hole = scene(dtype, channels)
    truth = plate.copy()
    truth[WAVE] = truth[WAVE].astype(int) + change
    frame = truth.copy()
    frame[SUBJECT] = 0
    hidden = hidden_background(frame, plate, hole)
    assert hidden.dtype == plate.dtype
    for rows in np.s_[10:19], np.s_[21:29], np.s_[31:50]:  # the wave's own edges are softened
        assert np.allclose(hidden[rows, 30:50], truth[rows, 30:50], atol=0.01)


@pytest.mark.parametrize("right", [80, 50], ids=["in the frame", "at its edge"])
def test_an_arm_that_the_hole_missed_is_not_smeared_across(right):
    plate, hole = (each[:, :right] for each in scene())
    frame = plate.copy()
    frame[SUBJECT] = frame[WAVE, 15:30] = 255
    assert np.array_equal(hidden_background(frame, plate, hole)[SUBJECT], plate[SUBJECT])

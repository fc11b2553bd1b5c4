"""What the cut-out takes from a mask, and adds to it."""

import itertools

import cv2
import numpy as np
import pytest

from bgsub.foreground.graph_cut import minimum_cut
from bgsub.foreground.silhouette import Silhouettes

SIZE = 160, 240
FLOOR, SEA, SURF, HEDGE = (35, 75, 130), (90, 70, 30), (235, 235, 230), (30, 40, 38)
COAT, SKIN, SHOES, HAIR = (200, 170, 210), (110, 150, 200), (120, 120, 120), (32, 38, 42)


def painted(colour, *parts):
    picture = np.full((*SIZE, 3), colour, np.float32)
    for place, own in parts:
        picture[place] = own
    return picture


def mask_of(*places):
    mask = np.zeros(SIZE, np.uint8)
    for place in places:
        mask[place] = 255
    return mask


def cut(silhouettes, frame, plate, mask):
    noise = np.random.default_rng(int(frame.sum())).normal(0, 2, frame.shape)
    return silhouettes.cut(np.uint8((frame + noise).clip(0, 255)), np.uint8(plate), mask) > 0


@pytest.mark.parametrize("seed", range(5))
def test_the_cut_is_the_best_of_all_sets(seed):
    rng = np.random.default_rng(seed)
    gains = np.float32(rng.normal(0, 2, (3, 4)))
    across, down = np.float32(rng.uniform(0, 2, (2, 3, 4)))

    def worth(chosen):
        outline = across[:, :-1][np.diff(chosen, axis=1)], down[:-1][np.diff(chosen, axis=0)]
        return gains[chosen].sum() - sum(map(np.sum, outline))

    sets = np.array([*itertools.product([False, True], repeat=12)]).reshape(-1, 3, 4)
    assert np.array_equal(minimum_cut(gains, across, down, 2000), max(sets, key=worth))


@pytest.mark.parametrize("with_shadows", [False, True])
def test_a_shadow_leaves_the_shoes_and_the_shoes_stay(with_shadows):
    body, legs = np.s_[10:80, 100:140], np.s_[80:120, 112:128]
    shoes, shadow = np.s_[120:128, 108:132], np.s_[122:136, 85:155]
    parts = (shadow, np.multiply(FLOOR, 0.5)), (body, COAT), (legs, COAT), (shoes, SHOES)
    mask = mask_of(body, legs, shoes, shadow)
    found = cut(Silhouettes(with_shadows), painted(FLOOR, *parts), painted(FLOOR), mask)
    expected = mask_of(body, legs, shoes, *[shadow] * with_shadows) > 0
    assert np.count_nonzero(found != expected) < 20


def test_surf_like_that_elsewhere_leaves_the_bather_and_his_arm_stays():
    body, arm, wave = np.s_[30:130, 100:130], np.s_[45:51, 130:170], np.s_[90:96, 20:220]
    frame = painted(SEA, (wave, SURF), (np.s_[140:146], SURF), (body, SKIN), (arm, SKIN))
    found = cut(Silhouettes(), frame, painted(SEA), mask_of(body, arm, wave))
    assert np.count_nonzero(found != (mask_of(body, arm) > 0)) < 20


def test_a_wave_leaves_the_bather_though_his_shorts_have_its_colour():
    body, shorts, wave = np.s_[30:130, 100:130], np.s_[70:90, 100:130], np.s_[110:120, 40:190]
    frame = painted(SEA, (wave, SURF), (body, SKIN), (shorts, SURF))
    found = cut(Silhouettes(), frame, painted(SEA), mask_of(body, np.s_[110:120, 85:145]))
    assert np.count_nonzero(found != (mask_of(body) > 0)) < 20


def test_outstretched_arms_are_no_wave():
    body, arms = np.s_[30:130, 100:130], np.s_[45:53, 45:185]
    frame, mask = painted(FLOOR, (arms, COAT), (body, SKIN)), mask_of(body, arms)
    assert np.array_equal(cut(Silhouettes(), frame, painted(FLOOR), mask), mask > 0)


def test_a_head_that_was_seen_stays_before_a_hedge_of_its_colour():
    silhouettes, plate = Silhouettes(), painted(FLOOR, (np.s_[:60, 100:], HEDGE))
    for x in range(20, 180, 4):
        body, head = np.s_[60:130, x : x + 24], np.s_[44:60, x + 4 : x + 20]
        frame = plate.copy()
        frame[body], frame[head] = COAT, HAIR
        mask = mask_of(body, head) & (255 * np.uint8(cv2.absdiff(frame, plate).max(axis=2) > 20))
        found = cut(silhouettes, frame, plate, mask)
    assert not mask[head].any()
    assert found[head].mean() > 0.8 and found[mask_of(body, head) == 0].sum() < 30
    assert cut(Silhouettes(), frame, plate, mask)[head].mean() < 0.2

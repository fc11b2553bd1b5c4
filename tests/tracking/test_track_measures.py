"""The measures of tracks.csv, from places."""

import numpy as np
import pytest

from bgsub.tracking.objects import Blob
from bgsub.tracking.track_measures import MeasureSettings, Tick, TrackMeter


def measured(xs, rate=25, drift=0j, **criteria):
    journey = TrackMeter(MeasureSettings(**criteria), Tick(1, 0, 1 / rate))
    for index, x in enumerate(xs):
        blob = Blob(round(x) - 8, 12, 16, 16, x, 20, 256)
        journey.add(Tick(index + 1, index / rate, 1 / rate), blob, drift)
    journey.interrupt()
    return journey.total


def test_sitting_on_a_border_is_one_entry_and_one_rest():
    zone = np.zeros((40, 100), np.uint8)
    zone[:, 50:] = 255
    total = measured([20, *[50, 49] * 10, 20, 80], 10, zones=[zone])
    assert (total.entries, total.in_zones) == ([2], [pytest.approx(1.1)])
    assert (total.still, total.still_bouts, total.latencies) == (pytest.approx(1.9), 1, [0.1])


@pytest.mark.parametrize("steps", range(20, 28))
def test_a_rest_lasts_as_long_however_far_the_walk_before_it(steps):
    assert 39 / 25 <= measured([*range(steps), *[steps + 0.1, steps - 0.1] * 20]).still <= 45 / 25


@pytest.mark.parametrize(
    ("criteria", "bouts", "seconds"),
    [
        ({"still_speed": 1}, 1, 3),
        ({"still_speed": 1, "still_time": 0.4}, 2, 3.6),
        ({"still_speed": 6}, 2, 5),
        ({"still_speed": 1, "pixel": (0.1, 0.1), "still_time": 1.5}, 2, 5.6),
    ],
)
def test_the_threshold_and_the_shortest_bout_can_be_set(criteria, bouts, seconds):
    """Between dashes it rests for 3 s and for 0.6 s, and creeps at 5 pixels a second for 2 s."""
    dash = [8] * 10
    total = measured(
        np.cumsum([*dash, *[0] * 75, *dash, *[0] * 15, *dash, *[0.2] * 50, *dash]), **criteria
    )
    assert (total.still_bouts, total.still) == (bouts, pytest.approx(seconds, abs=0.7))


def test_under_a_pan_distances_are_the_scenes():
    total = measured([50] * 51, drift=-2)
    assert (total.distance, total.still) == (100, 0)

"""Events on real footage."""

import pytest

from benchmarks.events import SLACK, VISITS, events_of
from tests.support import ONE_CORE, SHARED, needs_shared

pytestmark = needs_shared


@pytest.mark.parametrize(
    ("name", "flags", "piped"),
    [
        ("videos/lobby.avi", "", False),
        ("videos/lobby.avi", "--seed 5", False),
        ("videos/lobby.avi", "", True),
        ("videos/TimeOfDay.mp4", "", False),
        ("videos/LightSwitch.mp4", "", False),
        ("footage/lake.mp4", "", False),
        ("footage/lake.mp4", "--config night", False),
    ],
)
def test_each_visit_is_one_event(name, flags, piped):
    found = events_of(SHARED / "data" / name, *flags.split(), *ONE_CORE, piped=piped)
    assert found == [pytest.approx(visit, abs=SLACK) for visit in VISITS[name]]


def test_a_man_who_stands_for_longer_than_the_room_is_empty_is_no_background():
    name = "footage/visitors.mp4"
    found = events_of(SHARED / "data" / name, "--end", 500, *ONE_CORE)
    assert found == [pytest.approx(visit, abs=SLACK) for visit in VISITS[name][:2]]


def test_a_slow_walker_at_sixty_frames_a_second_makes_an_event():
    found = events_of(SHARED / "data/footage/beach.mp4", "--end", 450, *ONE_CORE)
    assert found == [pytest.approx((1, 450), abs=SLACK)]

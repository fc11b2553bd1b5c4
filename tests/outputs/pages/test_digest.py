"""The page stays small, however long the clip."""

import tracemalloc
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from bgsub.background.interface import Background, Subtraction
from bgsub.config.settings import Settings
from bgsub.outputs.digest_collector import DigestCollector
from bgsub.outputs.pages.charts import convergence_curve
from bgsub.outputs.pages.digest import (
    MOST_BINS,
    MOST_MOMENTS,
    MOST_RUNS,
    ActivityTimeline,
    FrameTimes,
)
from bgsub.outputs.pages.run_page import report_page
from bgsub.outputs.records import Recorder
from bgsub.outputs.sink import RunContext
from bgsub.pipeline.split import FrameGeometry, Split
from bgsub.video.read.clip import open_clip
from bgsub.video.selection import Selection
from bgsub.video.work_frame import WorkFrame
from tests.outputs.pages.conftest import read_report
from tests.support import SAMPLES


def test_one_busy_frame_in_an_hour_keeps_its_place_and_height():
    timeline = ActivityTimeline(7.0, 1 / 30)
    for frame in range(108_000):
        timeline.add(round(7 + frame / 30, 3), 0.5 * (frame == 70_001))
    assert MOST_BINS / 2 < len(timeline.peaks) <= MOST_BINS
    assert {i: peak for i, peak in enumerate(timeline.peaks) if peak} == {
        70_001 // timeline.frames_per_bin: 0.5
    }


def test_a_frame_that_lasts_long_leaves_no_hole():
    timeline = ActivityTimeline(0.0, 0.1)
    for seconds, activity in [(0, 0), (0.1, 1), (0.4, 2), (0.5, 0)]:
        timeline.add(seconds, activity)
    assert timeline.peaks == [0, 1, 1, 1, 2, 0]


def test_even_times_are_one_run_and_uneven_ones_are_bounded():
    even, uneven = FrameTimes(1001 / 6000, 0.004), FrameTimes(0.2, 0.005)
    for frame in range(3 * MOST_RUNS):
        even.add(round(7 + frame * 1001 / 6000, 3))
        uneven.add(frame * 0.2 + frame % 2 * 0.05)
    assert even.runs == [(7, 3 * MOST_RUNS)]
    assert len(uneven.runs) == MOST_RUNS


def test_an_hour_with_many_events_gives_a_small_page_in_little_memory(street):
    with open_clip(SAMPLES / "street.mp4", Selection(fps=Fraction(1))) as clip:
        info, picture = clip.info, next(clip.frames()).pixels
    geometry, plain = (
        FrameGeometry(info.width, info.height, 1, None, None),
        Background(lambda: picture),
    )
    folder = SimpleNamespace(path=street.joinpath, origin=None)
    digester = DigestCollector(
        RunContext(Settings(), info, folder, plain.pixels, None, 1, "a", Selection())
    )
    recorder = Recorder(Settings(), info)
    tracemalloc.start()
    for index in range(3600):
        mask = np.zeros(picture.shape[:2], np.uint8)
        mask[:9, : (index % 12 == 0) * (1 + index // 12)] = 255  # each event outdoes the last
        frame = WorkFrame(index, picture.copy(), picture, index=index, seconds=float(index))
        digester.add(recorder.record(Split(Subtraction(frame, plain, mask, None), plain, geometry)))
    digest = digester.digest()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6
    assert [moment.number for moment in digest.moments] == list(range(301 - MOST_MOMENTS, 301))
    changed = {"duration": 3600.0, "warnings": ["<b>.mp4 is cut off"]}
    page = report_page(read_report(street) | changed, digest, street)
    assert "the 48 busiest of 300" in page
    assert "<li>&lt;b&gt;.mp4 is cut off</li>" in page
    assert len(page.encode()) < 1e6


@pytest.mark.parametrize(
    "residuals", [[1, 0.1, 0.0], [0.5, np.nan, 0.5], np.geomspace(1, 1e-9, 9999)]
)
def test_any_convergence_is_drawn_inside_its_box(residuals):
    points = convergence_curve(residuals).points.split()
    values = np.array([point.split(",") for point in points], float)
    assert 2 <= len(values) <= 301
    assert ((values >= 0) & (values <= [1000, 100])).all()

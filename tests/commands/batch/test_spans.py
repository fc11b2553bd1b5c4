"""A long recording is cut into spans. Neither the cuts nor who runs them show in the results."""

import gc
import os
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.events import SLACK, VISITS, events_of
from bgsub.background.reservoir import Sample
from bgsub.config.settings import make_job
from bgsub.pipeline.plan import spans_at_once
from bgsub.pipeline.separation import Separation
from bgsub.pipeline.spans import taking_over
from bgsub.tracking.presence import Presence
from tests.commands.batch.conftest import SPAN_FLAGS, SPAN_OUTPUTS, assert_same_files, report_of
from tests.scenes import f_measure, read_video
from tests.staging import staged_run
from tests.support import SHARED, bgsub, needs_shared
from tests.tracking.conftest import read_rows
from tests.video.clips import error, read, scene, write_video

pytestmark = pytest.mark.usefixtures("here")


def extents(folder, name, first, last):
    return [(int(row[first]), int(row[last])) for row in read_rows(Path(folder, name))]


def test_what_rests_or_walks_across_a_cut_is_one_event_and_one_track(visits, in_spans):
    # The first span goes on until the resting object has left.
    assert [span["first_frame"] for span in report_of(in_spans)["spans"]] == [1, 1001, 1251]
    stays = [pytest.approx(stay, abs=3) for stay in visits.stays]
    assert extents(in_spans, "events.csv", "start_frame", "end_frame") == stays
    assert extents(in_spans, "tracks.csv", "first_frame", "last_frame") == stays
    assert (in_spans / "report.html").read_text().count("<button data-time") == 2
    lengths = [len(read_video(clip)) for clip in sorted((in_spans / "clips").iterdir())]
    assert lengths == [pytest.approx(last - first + 1, abs=6) for first, last in visits.stays]


def test_the_pieces_of_video_join_without_a_seam(visits, in_spans):
    masks = read_video(in_spans / "mask.mkv", "gray") == 255
    assert f_measure(masks, visits.truth) > 0.9
    assert np.array_equal(read(in_spans / "masks")[1] == 255, masks)
    _, given, frames = read(visits.path)
    clip, pixels, joined = read(in_spans / "foreground.mp4")
    assert [f.time for f in joined] == pytest.approx([f.time for f in frames], abs=0.002)
    assert max(map(error, pixels, given * masks[..., None])) < 3 and not clip.warnings
    assert not [name for name in os.listdir(in_spans) if name.startswith(".spans")]


def test_more_processes_give_the_same_files(visits, in_spans):
    bgsub("run", visits.path, "--save", SPAN_OUTPUTS, *SPAN_FLAGS, "--jobs", 3, "--threads", 3)
    assert_same_files(Path("results/visits"), in_spans)


def test_an_output_that_takes_the_spans_in_turn_changes_no_other(visits, in_spans):
    bgsub("run", visits.path, "--save", "mask,events,objects,heatmap", *SPAN_FLAGS, "--threads", 1)
    ours = Path("results/visits")
    assert np.array_equal(*(read_video(each / "mask.mkv", "gray") for each in (ours, in_spans)))
    for name in ("events.csv", "objects.csv"):
        assert (ours / name).read_text() == (in_spans / name).read_text()
    for key in ("spans", "camera", "motion", "learning", "duration"):
        assert report_of(ours)[key] == report_of(in_spans)[key]


def test_a_stopped_run_keeps_the_frames_up_to_the_first_gap(visits):
    words = "run", visits.path, "--save", "mask,events", *SPAN_FLAGS, "--threads", 2
    # The first span stops the command at a frame of its own, and waits there to hear of it.
    Path("held.py").write_text("""
import itertools, os, signal, time
from bgsub.commands import span_run

def run_span(source, job, span, home, stop):
    add, calls = span_run.RecordWriter.add, itertools.count(1)
    def held(*arguments):
        if not span.first and next(calls) == 60:
            os.kill(os.getppid(), signal.SIGINT)
            while not stop.signal:
                time.sleep(0.01)
        add(*arguments)
    span_run.RecordWriter.add = held
    return span_run.run_span(source, job, span, home, stop)
""")
    setup = "import held, bgsub.commands.span_join as join; join.run_span = held.run_span"
    assert staged_run(setup, *words).returncode == 130
    report = report_of("results/visits")
    assert report["partial"] and 60 <= report["frames"] < 100
    assert len(read("results/visits/mask.mkv")[1]) == report["frames"]


@pytest.mark.parametrize(
    ("size", "threads", "memory", "expected"),
    [((320, 240), 2, None, 2), ((320, 240), 2, "500M", 1), ((1920, 1080), 2, None, 1),
     ((1920, 1080), 8, "8G", 4)],
    ids=str,
)  # fmt: skip
def test_as_many_spans_run_at_once_as_pay_and_fit(size, threads, memory, expected):
    frames = np.zeros((2, size[1], size[0], 3), np.uint8)
    with Separation(frames, make_job({"memory": memory})) as run:
        assert spans_at_once(run.plan, size[0] * size[1], threads) == expected


def test_a_frame_that_is_kept_does_not_keep_its_spans_samples(visits):
    def samples_alive():
        gc.collect()
        return sum(isinstance(each, Sample) for each in gc.get_objects())

    before = samples_alive()
    with Separation(visits.path, make_job({"span_length": "250", "end": 750})) as run:
        kept = [split for split in run.splits() if split.number % 100 == 0]
        assert len(run.summaries) > 1 and kept[0].mask().shape == kept[-1].mask().shape
        assert 0 < samples_alive() - before <= run.plan.schedule.samples


def test_the_next_spans_verdicts_reach_frames_of_the_one_before():
    frames = [SimpleNamespace(number=n, presence=Presence([(n - 1, n)], n + 1)) for n in (7, 8, 9)]
    taken = [(each.number, each.presence.spans) for each in taking_over(frames, 7)]
    assert taken == [(8, [(6, 7), (7, 8)]), (9, [(8, 9)])]


@pytest.mark.parametrize(
    ("frames", "settings", "firsts"),
    [
        (9000, {}, [0]),
        (9002, {}, [0, 4501]),
        (20_000, {"threads": 3}, [0, 5000, 10_000, 15_000]),
        (20_000, {"step": 2, "start": 1001}, [0, 4750]),
        (20_000, {"adapt": "10000"}, [0]),
        (20_000, {"adapt": "frozen"}, [0]),
        (20_000, {"learn": "all"}, [0]),
        (20_000, {"method": "mog2"}, [0]),
        (900, {"span_length": "12s"}, [0, 300, 600]),
        (600, {"span_length": "10"}, [0, 300]),
    ],
    ids=str,
)
def test_where_a_recording_is_cut(frames, settings, firsts):
    np.save("a.npy", np.zeros((frames, 8, 8), np.uint8))
    with Separation("a.npy", make_job(settings)) as run:
        assert [span.first for span in run.spans] == firsts


def test_a_video_that_must_be_decoded_from_its_start_is_not_cut():
    options = {"x264-params": "intra-refresh=1:keyint=24"}
    path = write_video(Path("a.mp4"), scene(500, 32, 32)[0], options=options)
    with Separation(path, make_job({"span_length": "250"})) as run:
        assert len(run.spans) == 1


@needs_shared
def test_real_visits_are_not_cut_where_spans_meet():
    """The second span begins at frame 371, and takes over at 621. A visitor stands at each."""
    name, flags = "footage/visitors.mp4", ("--end", 740, "--span-length", 370, "--scale", 0.25)
    found = events_of(SHARED / "data" / name, *flags)
    assert found == [pytest.approx(visit, abs=SLACK) for visit in VISITS[name][:3]]

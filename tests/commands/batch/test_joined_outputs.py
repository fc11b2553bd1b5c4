"""A batch's own events.csv, tracks.csv and reel.mp4."""

import shutil

import av
import cv2
import numpy as np
import pytest

from bgsub.commands.batch.overview import BatchOverview
from bgsub.config.settings import Settings
from bgsub.outputs.stamp import Stamp
from bgsub.store.folder import ResultFolder
from bgsub.store.manifest import BatchInput
from bgsub.store.origin import Origin, addresses
from tests.outputs.recordings import heard_at, night, pictures, record
from tests.support import bgsub
from tests.tracking.conftest import read_rows

ODD = "=1+1, %{pts} 夜.mp4"
FLAGS = "run", ".", "-o", "out", "--save", "events,reel", "--threads", 1, "--skip-existing"


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    """The results lie among the inputs, and the batch is resumed with another camera's file."""
    folder = tmp_path_factory.mktemp("batch")
    shutil.copy(record(folder / "a.mp4", night()), folder / "b.mp4")
    record(folder / "still.mp4", night()[:20])
    bgsub(*FLAGS, cwd=folder)
    alike = pictures(folder / "out" / "reel.mp4")
    wide = np.array([cv2.resize(frame, (640, 160)) for frame in night()[:60]])
    record(folder / ODD, wide, fps=10, preset="ultrafast")
    return folder, alike, bgsub(*FLAGS[:1], "*.mp4", *FLAGS[1:], cwd=folder).stdout


def test_one_table_holds_the_events_of_new_and_skipped_inputs(batch):
    out = batch[0] / "out"
    rows = read_rows(out / "events.csv")
    assert [row.pop("input") for row in rows] == [f"'{ODD}", "a.mp4", "a.mp4", "b.mp4", "b.mp4"]
    own = read_rows(out / "a" / "events.csv")
    assert rows[1:3] == [row | {"folder": "a", "partial": "false"} for row in own]


def test_the_closing_table_counts_the_events(batch):
    heading, *rows, totals = batch[2].splitlines()
    assert [line.split()[-1] for line in (heading, *rows)] == ["events", "1", "2", "2", "0"]
    assert totals.startswith("1 done, 3 skipped; 5 events.")


def test_reels_that_are_alike_are_joined_as_they_are(batch):
    out = batch[0] / "out"
    assert np.array_equal(batch[1], pictures(out / "a" / "reel.mp4", out / "b" / "reel.mp4"))


def test_reels_of_other_sizes_and_rates_keep_their_pace_and_sound(batch):
    reel = batch[0] / "out" / "reel.mp4"
    with av.open(str(reel)) as container:
        times = [frame.time for frame in container.decode(video=0)]
    assert np.diff(times) == pytest.approx([0.1] * 27 + [0.04] * 93, abs=0.001)
    assert heard_at(reel, 2.7 + 0.4) == pytest.approx(23 / 25 + 0.4, abs=0.03)


def test_tables_are_joined_by_column_and_replace_only_an_earlier_batchs(tmp_path):
    tables = {"a": "id,x\n1,-2.5\n", "b": "id,'=zone,x\n1,'-text,-1e-05\n"}
    inputs = [BatchInput("c", [], ["c"], "failed")]
    for name, text in tables.items():
        with ResultFolder(tmp_path / name, origin=Origin(name)) as folder:
            folder.path("tracks.csv").write_text(text)
            folder.commit()
        inputs.append(BatchInput(name, addresses(name, tmp_path), [name], "done"))

    def gather():
        with BatchOverview(Settings(output=str(tmp_path))) as overview:
            overview.finish(inputs, bool)
        return overview.warnings

    assert gather() == []
    joined = "input,id,x,'=zone,folder,partial\na,1,-2.5,,a,false\nb,1,-1e-05,'-text,b,false\n"
    assert (tmp_path / "tracks.csv").read_text() == joined
    (tmp_path / "tracks.csv").write_text("mine")
    assert "tracks.csv is left as it is" in gather()[0]
    assert (tmp_path / "tracks.csv").read_text() == "mine"


def test_names_that_differ_get_stamps_that_differ():
    names = ["夜.mp4", "昼.mp4", "a\nb.mp4", "a b.mp4", "long/" * 90 + "1", "long/" * 90 + "2"]
    assert len({Stamp(480).bar(name, "00:00").tobytes() for name in names}) == len(names)

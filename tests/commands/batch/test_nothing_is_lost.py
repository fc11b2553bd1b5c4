"""The output folder's summary, index and joined files, over several batches and runs."""

import re
import shutil
from pathlib import Path

import pytest

from tests.commands.batch.conftest import place, statuses
from tests.staging import staged_run
from tests.support import SHARED, bgsub, needs_shared
from tests.tracking.conftest import read_rows
from tests.video.clips import read, scene, write_video

FLAGS = ("--method", "mog2", "--save", "events,reel")


@pytest.fixture(scope="module")
def first_night(mover, tmp_path_factory):
    folder = tmp_path_factory.mktemp("night")
    place(mover, folder / "card/a.mp4", folder / "card/b.mp4")
    bgsub("run", "card", *FLAGS, cwd=folder)
    return folder


@pytest.fixture(autouse=True)
def copy_of_it(first_night, here):
    shutil.copytree(first_night, here, dirs_exist_ok=True)


def events():
    """The folder of each row of the joined table, which the index must count alike."""
    rows = read_rows(Path("results/events.csv"))
    page = Path("results/index.html").read_text("utf-8")
    assert re.search(r"<dt>events</dt><dd>(\d+)<", page)[1] == str(len(rows))
    return [row["folder"] for row in rows]


def listed():
    return [(row["status"], row["folder"]) for row in read_rows(Path("results/summary.csv"))]


def frames(*folders):
    return sum(len(read(Path("results", each, "reel.mp4"))[1]) for each in folders)


def test_a_batch_that_fails_keeps_the_joined_files():
    files = [Path("results/events.csv"), Path("results/reel.mp4")]
    before = [path.read_bytes() for path in files]
    bgsub("run", "card", *FLAGS, "--roi", "0,0,1920,1080", code=1)
    assert [path.read_bytes() for path in files] == before and events() == ["a", "b"]
    assert listed() == [("earlier", "a"), ("failed", ""), ("earlier", "b"), ("failed", "")]


def test_a_second_night_is_added_to_the_first_even_under_the_same_names(mover):
    write_video(Path("card/a.mp4"), scene(24, seed=1)[0])
    Path("card/b.mp4").rename("card/c.mp4")
    bgsub("run", "card", *FLAGS)
    folders = ["b", "a/earlier/1", "a", "c"]
    assert events() == folders and listed() == [("done", each) for each in folders]
    assert frames("") == frames(*folders)


def test_a_recording_that_was_copied_anew_counts_once(mover):
    place(mover, "card/a.mp4")
    bgsub("run", "card", "--skip-existing", *FLAGS)
    assert events() == ["a", "b"] and listed() == [("done", "a"), ("skipped", "b")]


def test_one_input_that_is_run_again_changes_the_index_and_the_tables_alike():
    assert "warning" not in bgsub("run", "card/a.mp4", *FLAGS, "--min-event", "1m").stderr
    assert events() == ["b"] and frames("") == frames("b")


def test_a_batch_for_other_outputs_keeps_the_joined_files():
    bgsub("run", "card", "--method", "mog2", "--save", "plate")
    assert events() == ["a", "b"] and frames("") == frames("a", "b")


def test_joined_files_outlast_the_results_that_they_were_made_from():
    before = {name: Path("results", name).read_bytes() for name in ("events.csv", "reel.mp4")}
    shutil.rmtree("results/a")
    done = bgsub("run", "card/b*", "--skip-existing", *FLAGS)
    assert events() == ["b"] and "moved to" in done.stderr
    assert {name: Path("results/earlier/1", name).read_bytes() for name in before} == before


@pytest.mark.parametrize(("act", "code"), [("send(signal.SIGINT)", 130), ("os._exit(9)", 9)])
def test_the_tables_of_a_batch_that_was_stopped_are_marked_until_it_is_resumed(mover, act, code):
    place(mover, "card/c.mp4")
    setup = f"""
from bgsub.commands.workers.pools import ProcessPool
before(ProcessPool, "call", 1, lambda: ({act}, time.sleep(0.5)))"""
    words = "run", "card", "--skip-existing", *FLAGS
    assert staged_run(setup, *words).returncode == code
    assert events() == ["a", "b"] and statuses()["card/c.mp4"] == "pending"
    assert "pending: card/c.mp4" in Path("results/PARTIAL.txt").read_text()
    assert "Incomplete" in Path("results/index.html").read_text("utf-8")
    bgsub(*words)
    assert events() == ["a", "b", "c"] and not Path("results/PARTIAL.txt").exists()


def test_the_rows_of_a_partial_result_are_marked_and_displace_no_complete_ones():
    setup = "before(Progress, 'done', 20, lambda: send(signal.SIGINT))"
    write_video(Path("card/b.mp4"), scene(30, seed=1)[0])
    for name in "ab":
        assert staged_run(setup, "run", f"card/{name}.mp4", *FLAGS).returncode == 130
    assert events() == ["a", "b/earlier/1", "b"]
    marks = [row["partial"] for row in read_rows(Path("results/events.csv"))]
    assert marks == ["false", "false", "true"]
    assert listed()[:2] == [("earlier", "a"), ("partial", "a/partial")]
    assert "partial: card/b.mp4" in Path("results/PARTIAL.txt").read_text()


@needs_shared
def test_a_batch_of_an_earlier_release_is_added_to():
    stored = SHARED / "compat/36444c1/results"
    shutil.rmtree("results")
    shutil.copytree(stored, "results", copy_function=shutil.copyfile)
    for folder in (Path("results"), *filter(Path.is_dir, Path("results").rglob("*"))):
        folder.chmod(0o755)
    bgsub("run", "card", *FLAGS)
    assert events() == ["one", "two", "a", "b"]
    assert read_rows(Path("results/summary.csv"))[:2] == read_rows(stored / "summary.csv")
    assert len(read_rows(Path("results/tracks.csv"))) == 2
    assert [path.name for path in Path("results/.bgsub").iterdir()] == ["manifest.json"]

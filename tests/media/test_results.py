import json
import os
import shutil
import subprocess
import sys

import pytest

from bgsub.errors import OutputError
from bgsub.media.results import ResultFolder
from tests.support import ENVIRONMENT

FIRST = {"report.json": "1", "plate.png": "1", "masks/bin1.png": "1", "masks/bin2.png": "1"}
SECOND = {"report.json": "2", "masks/bin1.png": "2", "mask.mkv": "2"}


@pytest.fixture
def folder(tmp_path):
    """A results folder that holds the first run."""
    run(tmp_path / "clip", FIRST)
    return tmp_path / "clip"


def run(folder, files, partial=False, keep=()):
    with ResultFolder(folder, keep) as results:
        for name, text in files.items():
            results.path(name).write_text(text)
        return results.commit(partial)


def contents(folder):
    files = {p.relative_to(folder).as_posix(): p for p in folder.rglob("*") if p.is_file()}
    return {name: p.read_text() for name, p in files.items() if not name.startswith(".bgsub/")}


def test_a_second_run_replaces_the_first_and_leaves_the_users_files(folder):
    mine = {"notes.txt": "mine", "masks/bin9.png": "mine", "plate.png": "retouched"}
    for name, text in mine.items():
        (folder / name).write_text(text)
    run(folder, SECOND)
    assert contents(folder) == SECOND | mine
    assert os.listdir(folder / ".bgsub") == ["manifest.json"]


def test_an_emptied_folder_goes_and_a_copy_is_still_ours(folder, tmp_path):
    copy = shutil.copytree(folder, tmp_path / "copy", copy_function=shutil.copyfile)
    os.utime(copy / "plate.png", (5, 5))
    run(copy, {"report.json": "2"})
    assert sorted(os.listdir(copy)) == [".bgsub", "report.json"]


@pytest.mark.parametrize(
    ("name", "claim"),
    [("mask.mkv", "mask.mkv"), ("report.json", "report.json"), ("masks/bin1.png", "masks/bin*")],
)
def test_a_users_file_under_a_final_name_is_refused_early_and_late(folder, name, claim):
    (folder / name).write_text("x")  # the same size as bgsub's
    os.utime(folder / name, (5, 5))
    with ResultFolder(folder) as results, pytest.raises(OutputError, match=name):
        results.claim(["plate.png", "masks", claim])
    with pytest.raises(OutputError, match=name):
        run(folder, SECOND)
    assert contents(folder) == FIRST | {name: "x"}


def test_links_are_not_followed(folder, tmp_path):
    (folder / "masks").rename(tmp_path / "moved")
    (folder / "masks").symlink_to(tmp_path / "moved")
    with pytest.raises(OutputError, match="masks"):
        run(folder, SECOND)
    run(folder, {"report.json": "2"})
    assert contents(tmp_path / "moved") == {"bin1.png": "1", "bin2.png": "1"}


def test_what_the_run_reads_is_kept_and_stays_ours(folder):
    keep = [folder / "plate.png", folder / "masks", folder.parent]
    with pytest.raises(OutputError, match="this run reads it"):
        run(folder, {"plate.png": "2"}, keep=keep)
    run(folder, {"report.json": "2"}, keep=keep)
    assert contents(folder) == FIRST | {"report.json": "2"}
    run(folder, SECOND)
    assert contents(folder) == SECOND


def test_a_failure_changes_nothing(folder, tmp_path):
    for target in (folder, tmp_path / "new"):
        with pytest.raises(KeyboardInterrupt), ResultFolder(target) as results:
            results.path("report.json").write_text("half")
            raise KeyboardInterrupt
    assert (contents(folder), os.listdir(tmp_path)) == (FIRST, ["clip"])


def test_a_partial_result_is_marked_and_spares_a_complete_one(folder, tmp_path):
    assert run(tmp_path / "new", FIRST, partial=True) == tmp_path / "new"
    run(tmp_path / "new", SECOND, partial=True)
    assert set(contents(tmp_path / "new")) == {*SECOND, "PARTIAL.txt"}
    run(folder, FIRST, partial=True)
    assert run(folder, SECOND, partial=True) == folder / "partial"
    assert contents(folder / "partial") == contents(tmp_path / "new")
    assert FIRST.items() <= contents(folder).items()
    for target in (folder, tmp_path / "new"):
        run(target, SECOND)
        assert contents(target) == SECOND


KILLED_RUN = """
import json, os, sys
from bgsub.media.results import ResultFolder
renames, replace = int(sys.argv[2]), os.replace
def dying(*paths):
    global renames
    if not renames:
        os._exit(9)
    renames -= 1
    replace(*paths)
with ResultFolder(sys.argv[1]) as results:
    for name, text in json.loads(sys.argv[3]).items():
        results.path(name).write_text(text)
    os.replace = dying
    results.commit()
"""


@pytest.mark.parametrize("renames", range(5))
def test_after_a_kill_at_any_step_the_folder_holds_one_whole_run(folder, renames):
    command = [sys.executable, "-c", KILLED_RUN, folder, str(renames), json.dumps(SECOND)]
    assert subprocess.run(command, env=ENVIRONMENT).returncode == 9
    assert contents(folder).items() <= FIRST.items() | SECOND.items()
    with ResultFolder(folder):
        assert contents(folder) == (SECOND if renames else FIRST)
        assert not os.listdir(folder / ".bgsub" / "staging")


def test_a_second_run_at_the_same_time_is_turned_away(folder):
    with ResultFolder(folder) as results:
        results.path("report.json").write_text("2")
        with pytest.raises(OutputError, match="another run"):
            run(folder, FIRST)
        results.commit()
    assert contents(folder) == {"report.json": "2"}


def test_committing_twice_loses_nothing(folder):
    with ResultFolder(folder) as results:
        results.path("report.json").write_text("2")
        assert results.commit() == results.commit() == results.commit(partial=True)
    assert contents(folder) == {"report.json": "2"}


def test_an_unusable_folder_is_refused_at_once(folder):
    with pytest.raises(OutputError, match="cannot write to"):
        ResultFolder(folder / "report.json" / "below").__enter__()


def test_the_manifest_is_versioned_and_reaches_no_file_outside(folder, tmp_path):
    path = folder / ".bgsub" / "manifest.json"
    manifest = json.loads(path.read_text())
    path.write_text(json.dumps(manifest | {"format_version": 2}))
    with pytest.raises(OutputError, match="another version"):
        run(folder, SECOND)
    shutil.copy2(folder / "plate.png", tmp_path / "outside.png")
    manifest["files"]["../outside.png"] = manifest["files"]["plate.png"]
    path.write_text(json.dumps(manifest))
    run(folder, SECOND)
    assert (tmp_path / "outside.png").exists()

"""Help, completion, suggestions and `bgsub info`."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import av
import pytest

from bgsub.cli import main
from bgsub.commands.batch.batch_options import BatchOptions
from bgsub.config.files import preset_names
from bgsub.config.output_names import OUTPUTS
from bgsub.config.settings import run_options
from bgsub.options import options_of
from tests.support import COMMAND, ENVIRONMENT, bgsub
from tests.video.clips import scene, truncate, write_video

pytestmark = pytest.mark.usefixtures("here")


@pytest.fixture
def call(monkeypatch, capsys):
    """`main` in this process, which saves a start for each case."""

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["bgsub", *map(str, words)])
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code or 0, *capsys.readouterr()

    return run


def test_help_lists_each_flag_once_under_a_heading(call):
    sections = {}
    for block in call("run", "--help")[1].split("\n\n")[3:]:
        title, *lines = block.splitlines()
        rows = [line.split() for line in lines if line.startswith("  -")]
        sections[title] = [row[row[0].endswith(",")] for row in rows]
    assert list(sections) == [
        *("Presets:", "Results:", "What counts as an object:", "Tracking and counting:", "Events:"),
        *("Background:", "Running:", "Input:", "Method parameters:", "Batches:", "Other options:"),
    ]
    declared = [each.flag for each in (run_options() | options_of(BatchOptions)).values()]
    listed = [flag for flags in sections.values() for flag in flags]
    assert sorted(listed) == sorted([*declared, "--config", "-h", "--help"])
    assert "--jobs" in sections["Batches:"] and "--rank" in sections["Method parameters:"]


def test_help_explains_each_output_and_each_preset(call):
    explained = re.findall(r"(?m)^ {6}([a-z-]+) {2,}[A-Z]", call("run", "--help")[1])
    assert explained == [*preset_names(), *OUTPUTS]


def test_the_short_help_fits_a_screen_and_names_only_what_exists(call):
    code, text, _ = call("run", "-h")
    lines = text.splitlines()
    assert code == 0 and len(lines) < 24 and max(map(len, lines)) <= 80
    assert set(re.findall(r"--[a-z-]+", text)) < set(call("run", "--help")[1].split())
    assert all(f"{name} (" in " ".join(text.split()) for name in preset_names())
    examples = [line.split()[1:] for line in lines if line.startswith("  bgsub run")]
    assert len(examples) == 3
    for words in examples:
        assert call(*words)[2].startswith(f"bgsub: error: {words[1]}: no such file")


@pytest.mark.parametrize("words", [["--help"], ["run", "--help"]], ids=" ".join)
def test_help_imports_nothing_heavy(words):
    done = bgsub(*words, env=ENVIRONMENT | {"PYTHONPROFILEIMPORTTIME": "1"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "cv2", "numba", "av", "distributed"}


@pytest.mark.skipif(not shutil.which("bash"), reason="bash is absent")
def test_completion_in_bash():
    expected = {
        "in": "info",
        "run --sk": "--skip-existing",
        "run a.mp4 --method ros": "rosl rosl+",
        "run --config fas": "fast",
        "run --save plate,mask-": "plate,mask-frames",
        "info --shadows k": "keep",
        "run --config ./": "compopt -o default",
        "run vid": "compopt -o default",
    }
    Path("bgsub").write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    Path("bgsub").chmod(0o755)
    script = """
        PATH=$PWD:$PATH
        eval "$(_BGSUB_COMPLETE=bash_source bgsub)"
        compopt() { COMPREPLY=(compopt "$@"); }  # the real one needs a terminal
        for line; do
            COMP_WORDS=(bgsub $line) COMPREPLY=()
            COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
            _bgsub_completion bgsub
            echo $(printf '%s\\n' "${COMPREPLY[@]}")
        done
    """
    command = ["bash", "-c", script, "bash", *expected]
    answers = subprocess.check_output(command, env=ENVIRONMENT, text=True).splitlines()
    assert [set(line.split()) for line in answers] == [set(x.split()) for x in expected.values()]


@pytest.mark.parametrize(
    ("words", "suggestion"),
    [
        ("run a.mp4 --method grebsmoo", "'grebsmo'"),
        ("run a.mp4 --sensitivty 1", "--sensitivity"),
        ("run a.mp4 --config typo.toml", "'min-area'"),
        ("run a.mp4 --config fsat", "'fast'"),
        ("run a.mp4 --save maks", "'mask'"),
        ("info a.mp4 --scal 2", "--scale"),
        ("inof a.mp4", "'info'"),
    ],
)
def test_a_misspelling_gets_a_suggestion(call, words, suggestion):
    Path("typo.toml").write_text("min-aera = 5")
    code, _, errors = call(*words.split())
    assert code == 2 and errors.count("\n") == 1
    assert suggestion in errors.lower().partition("did you mean")[2]


@pytest.mark.parametrize(
    "words",
    [
        "URL",
        "info a.mp4 URL",
        "run a.mp4 --jobs URL",
        "run a.mp4 --threads=URL",
        "run a.mp4 --method URL",
        "run a.mp4 --config URL",
        "run a.mp4 --roi URL",
        "run --from-list URL",
    ],
)
def test_usage_errors_show_no_password(call, words):
    code, output, errors = call(*words.replace("URL", "rtsp://me:hun\\ter2@127.0.0.1/a").split())
    assert code and "rtsp:/" in errors
    assert "ter2" not in output + errors


def test_info_describes_the_run_that_the_flags_ask_for(call, mover):
    code, text, _ = call("info", mover)
    assert code == 0
    assert all(fact in text for fact in ("h264", "96x64", "30 (00:00:01.200)", "colour"))
    plain = json.loads(call("info", mover, "--json")[1])
    flags = ("--scale", 8, "--step", 2, "--gray", "--memory", "2G")
    large = json.loads(call("info", mover, "--json", *flags)[1])
    facts = [large[key] for key in ("width", "channels", "frames", "fps", "memory_budget_mb")]
    assert facts == [768, 1, 15, 12.5, 2048]
    assert plain["memory_mb"] < large["memory_mb"] <= 2048
    assert not Path("results").exists()


def test_info_warns_of_a_cut_file_and_refuses_what_a_run_would(call, mover):
    cut = truncate(write_video(Path("cut.avi"), scene(60)[0], "mjpeg", "yuvj420p"))
    # A torn packet makes it count by decoding. A cut between packets shows only in their number.
    assert "header promises; the 35 frames present" in call("info", cut)[2]
    with av.open(str(cut)) as container:
        end = [packet.pos + packet.size for packet in container.demux() if packet.size][29]
    cut.write_bytes(cut.read_bytes()[:end])
    assert "suggests 60 frames, and 30 were found" in call("info", cut)[2]
    assert "header promises" in call("info", cut, "--decode")[2]
    for words in (["gone.mp4"], [mover, "--start", 99], [mover, "--memory", 1]):
        code, output, errors = call("info", *words)
        assert code and not output and errors.count("\n") == 1

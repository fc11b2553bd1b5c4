import json
import os
import shutil
from contextlib import contextmanager

import pytest

from tests.support import SAMPLES, bgsub

HOSTILE = '=<img src=x onerror="document.title=1">\'&amp; {{body}} #1?%41 é'


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    """The results of a run from 0.2 s on, of a copy of street.mp4 that has a hostile name."""
    root = tmp_path_factory.mktemp("street")
    source = shutil.copy(SAMPLES / "street.mp4", root / f"{HOSTILE}.mp4")
    bgsub("run", source, "-o", root / "out", "--start", "6", "-q")
    return root / "out" / HOSTILE


@pytest.fixture(scope="session")
def compared(tmp_path_factory):
    """The folder and the printed table of a comparison on a sample that comes through a pipe."""
    output = tmp_path_factory.mktemp("compared")
    flags = "--methods", "ROSL+,mog2", "--truth", SAMPLES / "truth/lobby", "--end", "60"
    # A pipe can be decoded only once.
    with (SAMPLES / "lobby.avi").open("rb") as stream:
        done = bgsub("compare", "-", "-o", output, *flags, stdin=stream)
    return output / "stdin-compare", done.stdout


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("chromium is not on PATH: install the system's package")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )


@pytest.fixture
def visit(browser):
    @contextmanager
    def opened(path, width=1280, missing=0):
        """The page. Its console must stay clean, but for `missing` files that fail to load."""
        page, said, asked = browser.new_page(viewport={"width": width, "height": 900}), [], []
        page.on("console", lambda message: said.append(message.text))
        page.on("pageerror", lambda error: said.append(str(error)))
        page.on("request", lambda request: asked.append(request.url))
        page.goto(path.as_uri())
        yield page
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        page.close()
        assert said == ["Failed to load resource: net::ERR_FILE_NOT_FOUND"] * missing
        assert {url.partition(":")[0] for url in asked} <= {"file", "data"}

    return opened


def read_report(folder):
    return json.loads((folder / "report.json").read_text())

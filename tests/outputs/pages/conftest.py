import json
import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest

from tests.support import SAMPLES, bgsub
from tests.video.clips import scene, write_video

HOSTILE = '=<img src=x onerror="document.title=1">\'&amp; {{body}} #1?%41 é'
SMALL = {"width": 660, "height": 600}  # painting is most of a browser's work
VIDEOS = "[...document.querySelectorAll('video')]"
SETTLED = f"{VIDEOS}.every(v => v.dataset.start && v.readyState >= 2 && !v.seeking)"


@pytest.fixture(scope="session")
def street(tmp_path_factory):
    """The results of a run from 0.2 s on, of a copy of street.mp4 that has a hostile name."""
    root = tmp_path_factory.mktemp("street")
    source = shutil.copy(SAMPLES / "street.mp4", root / f"{HOSTILE}.mp4")
    bgsub("run", source, "-o", root / "out", "--start", "6", "-q")
    return root / "out" / HOSTILE


@pytest.fixture(scope="session")
def batch(tmp_path_factory):
    """The output folder of a batch that read every fifth frame of a moving block, enlarged.

    Two of its inputs were overwritten afterwards.
    """
    root, frames = tmp_path_factory.mktemp("batch"), scene(40)[0]
    even = np.arange(40) / 25
    times = {"late": 10 + even, "uneven": even + 0.12 * (even > 0.3)}
    names = [HOSTILE, "late", "uneven", "longer", "larger"]
    inputs = [write_video(root / f"{name}.mp4", frames, times=times.get(name)) for name in names]
    (root / "bad.mp4").write_text("no video")
    flags = "--method", "median", "--step", "5", "--save", "foreground,heatmap,clips,tracks"
    regions = "--scale", "2", "--roi", "2,4,94,56", "--zone", "<b>nest=circle:30,40,12"
    regions += "--line", "<i>gate=40,0,40,64"
    bgsub("run", *inputs, root / "bad.mp4", "-o", root / "out", *flags, *regions, code=1)
    write_video(root / "longer.mp4", scene(60, seed=1)[0])
    write_video(root / "larger.mp4", scene(40, 192, 128, seed=1)[0])
    return root / "out"


def installed(*names):
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{names[0]} is not on PATH: install the system's package")
    return program


@pytest.fixture(scope="module")
def browser():
    chromium = installed("chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=chromium, args=["--disable-background-networking"]
        )


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def tab(request, tmp_path_factory):
    """A page in each browser, for the tests of playback."""
    if request.param == "chromium":
        with request.getfixturevalue("browser").new_page(viewport=SMALL) as page:
            yield page
        return
    program = installed("firefox-esr", "firefox")
    from tests.outputs.pages.firefox import firefox_page

    with firefox_page(program, tmp_path_factory.mktemp("firefox"), SMALL) as page:
        yield page


@pytest.fixture
def visit(browser):
    @contextmanager
    def opened(path, width=1280, missing=0, **device):
        """The page. Its console must stay clean, but for `missing` files that fail to load."""
        page = browser.new_page(viewport={"width": width, "height": 900}, **device)
        said, asked = [], []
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


def on_plate(page, x, y):
    """Where a pixel of the input is on the screen."""
    page.locator("#plate").scroll_into_view_if_needed()
    box = page.locator("#plate").bounding_box()
    width, height = map(int, page.get_attribute("#plate svg", "viewBox").split()[2:])
    return box["x"] + x / width * box["width"], box["y"] + y / height * box["height"]


def drag(page, start, end):
    page.mouse.move(*on_plate(page, *start))
    page.mouse.down()
    page.mouse.move(*on_plate(page, *end))
    page.mouse.up()


def swipe(page, start, end):
    """A finger's, between two places on the screen."""
    device = page.context.new_cdp_session(page)
    for step, (x, y) in enumerate(np.linspace(start, end, 9)):
        kind = "touchMove" if step else "touchStart"
        device.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    device.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})

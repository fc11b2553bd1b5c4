"""What the pages show, how they link, and how they take a mouse and a finger."""

import shlex
import shutil
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest

from bgsub.commands.batch.overview import BatchOverview
from bgsub.config.settings import Settings, make_job
from bgsub.store.manifest import BatchInput, Manifest
from tests.outputs.pages.conftest import drag, on_plate, read_report, swipe
from tests.support import bgsub
from tests.tracking.conftest import read_rows

PHONE = {"width": 390, "has_touch": True, "is_mobile": True}


def linked_files(page):
    urls = page.evaluate("[...document.links].filter(a => !a.hidden).map(a => a.href)")
    return [Path(url2pathname(urlsplit(url).path)) for url in urls]


def test_the_index_has_each_count_and_picture_and_no_dead_link(visit, batch):
    with visit(batch / "index.html") as page:
        counts = page.locator("[data-label=Events]").all_inner_texts()
        assert counts == [str(read_report(batch / "late")["events"])] * 5 == ["1"] * 5
        assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [160] * 5
        files = linked_files(page)
    assert {batch / "summary.csv", batch / "tracks.csv", batch / "late/report.html"} <= set(files)
    assert all(map(Path.exists, files))


def test_the_index_says_pending_and_knows_what_the_report_does_not(visit, street, tmp_path):
    folder, report = shutil.copytree(street, tmp_path / "street"), read_report(street)
    assert "events" not in report
    skipped = BatchInput("a", Manifest.of(folder).origin["input"], ["street"], "skipped")
    with BatchOverview(Settings(output=str(tmp_path))) as overview:
        overview.draft([skipped, BatchInput("b", [], ["b"], "pending")])
    with visit(tmp_path / "index.html", missing=1) as page:
        assert page.locator(".status").all_inner_texts() == ["skipped", "pending"]
        assert page.inner_text("[data-label=Events]") == "2"
        # This page was written before there was an index.
        page.click(".name a")
        page.wait_for_selector(".still")
        assert tmp_path / "index.html" in linked_files(page)


def test_a_run_with_no_html_leaves_no_dead_link_in_the_index(visit, batch, tmp_path):
    shutil.copytree(batch.parent, tmp_path, dirs_exist_ok=True)
    before = read_rows(tmp_path / "out/summary.csv")
    flags = "-o", tmp_path / "out", "--method", "mog2", "--save", "none", "--no-html"
    bgsub("run", tmp_path / "late.mp4", *flags)
    with visit(tmp_path / "out/index.html") as page:
        files = linked_files(page)
    assert tmp_path / "out/late/report.json" in files and all(map(Path.exists, files))
    after = read_rows(tmp_path / "out/summary.csv")
    changed = [(new["folder"], new["frames"]) for new in after if new not in before]
    assert changed == [("late", "40")] and len(after) == len(before)
    with BatchOverview(
        Settings(output=str(tmp_path / "out"))
    ) as overview:  # both are still its own
        overview.draft([BatchInput("a", [], ["a"], "pending")])


def test_a_report_shows_and_links_what_was_saved_and_no_more(visit, batch, street):
    with visit(batch / "late/report.html") as page:
        assert page.locator("figcaption b").all_inner_texts() == ["Input", "Foreground"]
        files = linked_files(page)
    assert {batch / "index.html", batch / "late/clips/event0001.mp4"} <= set(files)
    assert all(map(Path.exists, files))
    with visit(street / "report.html") as page:
        assert page.locator(".pictures img, nav a:visible, #events a, #plate g *").count() == 0


def test_back_returns_to_the_same_part_of_the_page(visit, batch):
    with visit(batch / "late/report.html") as page:
        link = page.get_by_role("link", name="report.json")
        link.scroll_into_view_if_needed()
        scrolled = page.evaluate("scrollY")
        link.click()
        page.wait_for_url("**/report.json")
        page.go_back()
        page.wait_for_function(f"{scrolled} > 500 && Math.abs(scrollY - {scrolled}) < 5")


def test_a_page_that_was_copied_alone_keeps_its_pictures_and_regions(visit, batch, tmp_path):
    (far := tmp_path / "far/away").mkdir(parents=True)
    with visit(Path(shutil.copy(batch / "late/report.html", far)), missing=2) as page:
        page.wait_for_function("document.querySelectorAll('.still').length == 2")
        for name in ("Where objects moved", "Tracks"):
            assert page.get_by_alt_text(name).evaluate("image => image.naturalWidth") >= 96
        assert page.locator("#plate span").all_inner_texts() == ["watched", "<b>nest", "<i>gate"]
        assert page.locator("#crossings td:first-child").all_inner_texts() == ["<i>gate"] * 2
        boxes = page.evaluate(
            "[...document.querySelectorAll('#plate g path')].map(path => path.getBBox())"
            ".map(box => [box.x, box.y, box.width, box.height])"
        )
        expected = np.array([[2, 4, 93, 55], [18, 28, 24, 24], [40, 0, 0, 64]])
        assert np.array(boxes) == pytest.approx(expected, abs=1)


def test_drawn_shapes_give_flags_in_the_inputs_pixels(visit, batch):
    allowed = {"permissions": ["clipboard-read", "clipboard-write"]}
    with visit(batch / "uneven/report.html", **allowed) as page:
        drag(page, (9, 9), (9, 30))
        assert page.is_disabled("#copy")
        drag(page, (40, 50), (110, 10))
        assert page.inner_text("#flag") == "--roi 40,10,56,40"
        page.click("#another")
        page.check("[value=circle]")
        drag(page, (30, 30), (36, 38))
        page.fill("#zone-name", "it's $(x) <b>=")
        page.click("#another")
        page.check("[value=polygon]")
        page.fill("#zone-name", "door")
        for corner in [(5, 5), (50, 8), (20, 60), (5, 5)]:
            page.mouse.click(*on_plate(page, *corner))
        page.click("#another")
        page.check("[value=line]")
        drag(page, (48, 0), (50, 70))
        page.click("#another")
        page.check("[value=box]")
        drag(page, (0, 0), (40, 40))
        page.fill("#zone-name", "door")
        page.check("#is-arena")
        page.click("#copy")
        page.get_by_text("Copied").wait_for()
        words = shlex.split(page.evaluate("navigator.clipboard.readText()"))
    zones = ["it's $(x) <b>-=circle:30,30,10", "door=5,5 50,8 20,60"]
    assert words[:6] == ["--roi", "40,10,56,40", "--zone", zones[0], "--zone", zones[1]]
    assert words[6:] == ["--line", "line1=48,0,50,64", "--arena", "door=0,0,40,40"]
    settings = make_job({"roi": words[1], "zone": zones, "save": "tracks"}).settings
    assert np.count_nonzero(settings.roi.mask(96, 64)) == 56 * 40
    assert all(zone.region.mask(96, 64)[30, 25] for zone in settings.zone)


def test_every_shape_that_is_kept_reaches_the_flags(visit, batch):
    with visit(batch / "uneven/report.html") as page:
        shapes = [("box", (0, 0), (10, 10)), ("box", (50, 0), (60, 20))]
        shapes += [("line", (20, 0), (20, 64)), ("line", (30, 0), (30, 64))]
        for tool, *ends in shapes:
            page.check(f"[value={tool}]")
            drag(page, *ends)
            page.fill("#zone-name", "gate" if tool == "line" else "")
            page.click("#another")
        page.check("[value=box]")
        page.check("#is-arena")
        drag(page, (0, 30), (40, 60))
        words = shlex.split(page.inner_text("#flag"))
    assert words[2:] == [
        *("--line", "gate=20,0,20,64", "--line", "gate1=30,0,30,64", "--arena", "arena1=0,30,40,30")
    ]
    assert np.count_nonzero(make_job({"roi": words[1]}).settings.roi.mask(96, 64)) == 100 + 200


def test_a_finger_draws_downward_and_an_open_polygon_looks_open(visit, batch):
    with visit(batch / "uneven/report.html", **PHONE) as page:
        page.check("[value=polygon]")
        corners = [(10, 10), (80, 10), (50, 55)]
        near_the_first = partial(page.touchscreen.tap, *on_plate(page, 13, 12))
        for close in (near_the_first, partial(page.keyboard.press, "Enter")):
            for corner in corners:
                page.touchscreen.tap(*on_plate(page, *corner))
            page.wait_for_selector("#corners[d='M10,10h0M80,10h0M50,55h0']", state="attached")
            assert page.get_attribute("#draft", "d") == "M10,10 80,10 50,55"
            assert page.is_disabled("#copy") and not page.inner_text("#flag")
            close()
            page.get_by_text("--roi '10,10 80,10 50,55'").wait_for()
            assert page.is_enabled("#copy") and not page.get_attribute("#corners", "d")
        # Last, since a tap soon after a swipe only stops its momentum.
        page.check("[value=box]")
        start, end = on_plate(page, 10, 5), on_plate(page, 14, 60)
        scrolled = page.evaluate("scrollY")
        swipe(page, start, end)
        page.get_by_text("--roi 10,5,4,55").wait_for()
        assert page.evaluate("scrollY") == scrolled


def test_a_finger_on_the_timeline_scrolls_and_seeks_only_sideways_or_by_a_tap(visit, street):
    with visit(street / "report.html", **PHONE) as page:
        box = page.locator("#timeline").bounding_box()
        x, y = box["x"] + box["width"] / 10, box["y"] + 40

        def share():
            return (float(page.get_attribute("#timeline", "aria-valuenow")) - 0.2) / 3.8

        page.touchscreen.tap(box["x"] + box["width"] * 0.9, y)
        assert share() == pytest.approx(0.9, abs=0.01)
        swipe(page, (x, y), (x + box["width"] / 2, y))
        assert share() == pytest.approx(0.6, abs=0.01)
        swipe(page, (x, y), (x + 6, y - 200))
        page.wait_for_function("scrollY > 100")
        assert share() == pytest.approx(0.6, abs=0.01)


def test_on_a_phone_every_figure_is_in_view_and_every_target_is_large(visit, batch, compared):
    for path in (batch / "index.html", compared[0] / "compare.html", batch / "late/report.html"):
        with visit(path, **PHONE) as page:
            boxes = "all => all.map(each => each.getBoundingClientRect().toJSON())"
            cells = page.locator("td:visible, dd").evaluate_all(boxes)
            assert len(cells) > 15 and max(cell["right"] for cell in cells) <= 390
            targets = page.locator(":is(a, button, select, label):visible").evaluate_all(boxes)
            assert min(min(target["width"], target["height"]) for target in targets) >= 44


def test_a_comparison_names_and_marks_the_best_and_explains_each_column(visit, compared):
    rows = read_rows(compared[0] / "compare.csv")
    best = max(rows, key=lambda row: float(row["f_measure"]))
    fastest = min(rows, key=lambda row: float(row["seconds"]))
    with visit(compared[0] / "compare.html") as page:
        verdict = page.inner_text(".verdict")
        assert f"{best['method']} is the best" in verdict
        assert f"{fastest['method']} is the fastest" in verdict
        marked = page.locator("[data-label=F-measure] mark").all_inner_texts()
        assert marked == [f"{float(best['f_measure']):.4f}"]
        assert page.locator(".leader td:first-child").all_inner_texts() == [best["method"]]
        headings, solves = (
            table.locator("th").all_inner_texts() for table in page.locator("table").all()
        )
        assert solves[:5] == ["last solve", "rows", "columns", "rank found", "iterations"]
        assert "rank" not in headings and page.locator("[data-label*=rank] mark").count() == 0
        assert page.locator(".legend dt").all_inner_texts() == headings[1:]
        assert compared[0] / "compare.csv" in linked_files(page)

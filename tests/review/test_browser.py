"""The review in a real browser, with real drags and keys, on a laptop's screen."""

import re
import shutil

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from ecgpipe.corrections import read_corrections
from tests.review.conftest import FLATTENED, SECRET_GROUP

OFFLINE_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
LAPTOP = {"width": 1280, "height": 620}


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not path:
        pytest.skip("needs Chromium or Chrome on the PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE_FLAGS)


@pytest.fixture
def open_tab(browser, serve):
    """Opens a tab on one review, at a recording if it is named. No tab may fail or ask anything of another address."""
    address, context, faults = serve(), browser.new_context(viewport=LAPTOP), []
    own = address.partition("?")[0]
    context.on("request", lambda request: request.url.startswith((own, "data:")) or faults.append(request.url))
    context.on("weberror", lambda error: faults.append(error.error))

    def opened(recording=None):
        page = context.new_page()
        page.goto(address)
        if recording:
            page.get_by_role("link", name=recording).click()
            expect(page.locator("#strip .mark").first).to_be_visible()
        return page

    yield opened
    context.close()
    assert faults == []


def go_to(page, time_s, beat_number):
    page.keyboard.press("g")
    page.keyboard.type(f"{time_s:.3f}\n")
    expect(page.locator("#beat-title")).to_contain_text(f"Beat {beat_number} of")


def drag(page, plot, from_s, to_s):
    """Between two times on a plot's axis, at half its height."""
    box = page.locator(plot).bounding_box()
    start_s, stop_s = (float(page.locator(plot).get_attribute(name)) for name in ("data-from", "data-to"))
    from_x, to_x = (
        box["x"] + 1 + (at_s - start_s) / (stop_s - start_s) * (box["width"] - 2) for at_s in (from_s, to_s)
    )
    page.mouse.move(from_x, box["y"] + box["height"] / 2)
    page.mouse.down()
    page.mouse.move(to_x, box["y"] + box["height"] / 2, steps=3)
    page.mouse.up()


def expect_corrections(page, count):
    expect(page.locator("#corrections li")).to_have_count(count)


def shown_ptai_ms(page):
    return float(page.locator("#ptai_ms").inner_text())


def test_a_dragged_point_is_saved_shown_undone_redone_and_rebuilt(open_tab, out):
    page, beat = open_tab("clean"), pd.read_csv(out / "clean/beats.csv").iloc[30]
    go_to(page, beat["r_peak_s"], 31)
    drag(page, "#close-up", beat["p_begin_s"], beat["p_begin_s"] - 0.03)
    expect(page.locator("#beat-notes")).to_contain_text("Corrected")
    assert shown_ptai_ms(page) == pytest.approx(beat["ptai_ms"] + 30, abs=1.5)
    expect(page.locator("#verdict")).to_contain_text("automatic: stable")
    [row] = read_corrections(out / "corrections/clean.csv")
    assert (row.action, row.point, row.time_s) == ("move", "p_begin", beat["p_begin_s"])

    page.keyboard.press("Control+z")
    expect(page.locator("#ptai_ms")).to_have_text(f"{beat['ptai_ms']:.1f}")
    assert read_corrections(out / "corrections/clean.csv") == ()
    page.reload()
    expect(page.locator("#redo")).to_be_enabled()
    page.keyboard.press("Control+Shift+z")
    expect_corrections(page, 1)

    page.get_by_role("button", name="Rebuild").click()
    expect(page.locator("#message")).to_contain_text("rebuilt")
    assert pd.read_csv(out / "clean/beats.csv")["p_begin_s"][30] == row.to_s
    assert "Corrections were applied in 1 of 2 recordings" in (out / "index.html").read_text("utf-8")
    assert page.evaluate("document.documentElement.scrollHeight") == LAPTOP["height"]
    assert page.evaluate("document.documentElement.scrollWidth") == LAPTOP["width"]


def test_a_drag_on_the_average_moves_every_beat_and_reaches_the_studys_table(open_tab, out):
    page, before = open_tab("clean"), pd.read_csv(out / "study/subjects.csv").iloc[0]
    at_s = float(page.locator("#average [data-point=p_begin]").get_attribute("data-time"))
    drag(page, "#average", at_s, at_s - 0.015)
    expect(page.locator("#corrections")).to_contain_text("in all beats of its shape")
    page.get_by_role("button", name="Rebuild").click()
    expect(page.locator("#message")).to_contain_text("rebuilt")
    after = pd.read_csv(out / "study/subjects.csv").iloc[0]
    assert after["ptai_mean_ms"] == pytest.approx(before["ptai_mean_ms"] + 15, abs=1.5)
    beats, automatic = (pd.read_csv(out / "clean" / name) for name in ("beats.csv", "beats_automatic.csv"))
    assert (beats["ptai_ms"] - automatic["ptai_ms"]).std() < 0.002


def test_keys_go_from_doubt_to_doubt_and_mend_them(open_tab, out):
    page, truth = open_tab("flawed"), pd.read_csv(out.parent / "flawed.truth.csv")
    expect(page.locator("#beat-notes")).to_contain_text("no P wave, though its neighbours have one")
    missed = truth.iloc[FLATTENED[0]]
    page.keyboard.press("p")
    drag(page, "#strip", missed["p_begin_s"], missed["ta_begin_s"])
    expect(page.locator("#beat-notes")).to_contain_text("Corrected")
    assert shown_ptai_ms(page) == pytest.approx(missed["ptai_ms"], abs=12)

    # Typed ahead of the answers: each key must act on the beat that the one before it chose.
    page.keyboard.type("nx")
    expect(page.locator("#doubt-count")).to_have_text("0 doubtful")
    left_out = read_corrections(out / "corrections/flawed.csv")[-1]
    assert left_out.action == "exclude"
    assert left_out.time_s == pytest.approx(truth["r_peak_s"][FLATTENED[1]], abs=0.02)
    page.keyboard.press("n")
    expect(page.locator("#message")).to_contain_text("no doubtful beat after")

    page.keyboard.press("Shift+R")
    expect(page.locator("#title")).to_contain_text("clean")
    page.get_by_role("link", name="Recordings").click()
    expect(page.locator("#list tbody tr").last).to_have_text(re.compile(f"flawed{SECRET_GROUP}reviewed"))


def test_waves_labels_and_stretches_are_changed_by_hand_and_key(open_tab, out):
    page, beats = open_tab("clean"), pd.read_csv(out / "clean/beats.csv")
    go_to(page, beats["r_peak_s"][30], 31)
    page.keyboard.press("v")
    expect(page.locator("#beat-notes")).to_contain_text("No usable PTaI: PVC")
    page.keyboard.type("v1..")
    expect(page.locator("#ptai_ms")).to_have_text(f"{beats['ptai_ms'][30] - 2:.1f}")
    page.keyboard.press("Delete")
    expect(page.locator("#beat-notes")).to_contain_text("No usable PTaI: no P wave")
    page.keyboard.press("s")
    drag(page, "#strip", beats["t_end_s"][30] + 0.05, beats["t_end_s"][31])
    expect_corrections(page, 6)
    page.keyboard.press("ArrowRight")
    page.get_by_role("button", name="Bring back").click()
    expect_corrections(page, 5)
    actions = [row.action for row in read_corrections(out / "corrections/clean.csv")]
    assert actions == ["pvc", "not_pvc", "move", "move", "remove"]


def test_a_drag_past_the_next_point_is_refused_and_the_mark_goes_back(open_tab, out):
    page, beat = open_tab("clean"), pd.read_csv(out / "clean/beats.csv").iloc[30]
    go_to(page, beat["r_peak_s"], 31)
    mark = page.locator("#close-up [data-point=p_begin]")
    place = mark.get_attribute("transform")
    drag(page, "#close-up", beat["p_begin_s"], beat["p_peak_s"] + 0.02)
    expect(page.locator("#message")).to_contain_text(re.compile("Not saved: .* out of order"))
    expect(mark).to_have_attribute("transform", place)
    assert not (out / "corrections/clean.csv").exists()


def test_two_tabs_and_an_editor_see_each_other_and_undo_only_their_own(open_tab, out):
    first, second, beats = open_tab("clean"), open_tab("clean"), pd.read_csv(out / "clean/beats.csv")
    for page, row in ((first, 10), (second, 20)):
        go_to(page, beats["r_peak_s"][row], row + 1)
        page.keyboard.press("x")
        expect(page.locator("#message")).to_contain_text("Saved")
    with (out / "corrections/clean.csv").open("a") as file:
        file.write("accept,999,,,\n")
    expect(first.locator("#history-title")).to_have_text("3 corrections, 1 without effect")
    first.keyboard.press("Control+z")
    expect_corrections(second, 2)
    assert [row.time_s for row in read_corrections(out / "corrections/clean.csv")] == [beats["r_peak_s"][20], 999]


def test_a_report_opens_through_the_index_and_its_viewer_runs(open_tab):
    page = open_tab()
    with page.context.expect_page() as opened:
        page.get_by_role("link", name="the run's results").click()
    opened.value.get_by_role("link", name="clean").click()
    expect(opened.value.locator("#facts")).to_contain_text("Beat ")

"""The live view and the report, in headless Chromium."""

import contextlib
import datetime
import itertools
import re
import sys

import edfio
import numpy as np
import pytest
from playwright.sync_api import expect

from streamer.evaluation.simulator import Simulator
from tests.support.browser import PROGRAM, chromium
from tests.support.files import clean, write_psg
from tests.support.network import ADDRESSES, Network, inside, why_not
from tests.support.processes import COMMAND, PATIENCE_S, free_port, wait_for

pytestmark = [pytest.mark.long, pytest.mark.skipif(not PROGRAM, reason="needs Chromium on PATH")]
expect.set_options(timeout=1000 * PATIENCE_S)

MARKUP = "<img src=x onerror=alert(1)>"
TOKEN = "a+token/of=enough-letters"
SOURCE = f"""
import time, numpy as np
from tests.support.processes import make_outlet
outlet = make_outlet({MARKUP!r}, [{MARKUP!r}, "C3", "Dead"])
while True:
    outlet.push_chunk(np.random.default_rng().normal(size=(25, 3)) * [10, 10, 0])
    time.sleep(0.1)
"""
# The share of a canvas's columns that hold something of one of these colours.
COVERED = """([id, ...colours]) => {
  const canvas = document.getElementById(id), { width, height } = canvas, columns = new Set();
  const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
  for (let at = 0; at < data.length; at += 4) {
    const near = (colour) => colour.every((part, band) => Math.abs(data[at + band] - part) < 12);
    if (colours.some(near) && data[at + 3] > 60) columns.add(at / 4 % width);
  }
  return columns.size / width;
}"""
RAW, CLEANED, MAINS = [169, 177, 185], [11, 83, 148], [213, 94, 0]
# Where two thin lines coincide, the upper one is smoothed into the lower, by up to a half.
CLEANED_OVER_RAW = np.linspace(CLEANED, np.mean([CLEANED, RAW], axis=0), 5).tolist()


@pytest.fixture
def page():
    with chromium() as browser:
        opened, errors = browser.new_page(), []
        opened.on("pageerror", lambda error: errors.append(error))
        yield opened
        assert not errors


def test_the_demo_draws_everything_on_a_phone_and_asks_no_other_host(launch, page):
    demo, urls = launch("demo"), []
    demo.says("Live view: ")
    address = re.search(r"Live view: (\S+)", demo.log)[1]
    page.on("request", lambda request: urls.append(request.url))
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(address)
    expect(page.locator("#banner")).to_be_hidden()
    expect(page.locator("#stages")).to_contain_text("mainsactive")
    for drawn in (
        ["traces", RAW],
        ["traces", *CLEANED_OVER_RAW],
        ["estimates", MAINS],
        ["spectrum", *CLEANED_OVER_RAW],
    ):
        wait_for(lambda drawn=drawn: page.evaluate(COVERED, drawn) > 0.8, drawn)
    with page.expect_request(re.compile("channels=0%2C1%2C2%2C3%2C7")):
        page.get_by_role("checkbox", name="O2").check()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert all(url.startswith(address) for url in urls)


def test_the_view_tells_of_a_lost_source_and_reconnects_by_itself(launch, page):
    port, banner = free_port(), page.locator("#banner")

    def start_daemon():
        daemon = launch("run", "--http", port, env={"EEG_STREAMER_HTTP__TOKEN": TOKEN})
        daemon.says("live view at")
        return daemon

    daemon = start_daemon()
    page.goto(f"http://127.0.0.1:{port}/?token={TOKEN}")
    expect(banner).to_contain_text("Waiting for an EEG stream")
    source = launch(SOURCE, program=[sys.executable, "-c"])
    expect(banner).to_be_hidden()
    expect(page.locator("#channels .bad")).to_have_text("Dead: flat")
    expect(page.locator("#stretches")).to_contain_text("Dead flat, since")
    for place in ("#source", "#channels", "#focus"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0
    page.get_by_role("checkbox", name="C3").uncheck()
    daemon.kill()
    expect(banner).to_contain_text("No connection")
    expect(page.locator("header")).not_to_contain_text("running")
    assert TOKEN not in daemon.log
    start_daemon()
    expect(banner).to_be_hidden()
    expect(page.get_by_role("checkbox", name="C3")).not_to_be_checked()
    source.kill()
    expect(banner).to_contain_text("The source is lost")


def test_the_views_spectrum_is_scipys(launch, page):
    from scipy import signal

    port = free_port()
    launch("run", "--http", port).says("live view at")
    page.goto(f"http://127.0.0.1:{port}/")
    trace = np.random.default_rng(0).normal(size=1024).astype(np.float32)
    drawn = page.evaluate(
        """async (trace) => {
          const { spectrum } = await import("/static/signal.js");
          return [...spectrum([Float32Array.from(trace)], 250).decibels];
        }""",
        trace.tolist(),
    )
    expected = 10 * np.log10(signal.welch(trace, 250, nperseg=256)[1])
    np.testing.assert_allclose(drawn[1:], expected[1:-1], atol=0.01)


WRITTEN = """
window.written = {};
const { fillText } = CanvasRenderingContext2D.prototype;
const { getContext } = HTMLCanvasElement.prototype;
HTMLCanvasElement.prototype.getContext = function (kind) {
  window.written[this.id] = [];
  return getContext.call(this, kind);
};
CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
  window.written[this.canvas.id].push([String(text), x, y, this.measureText(text).width]);
  fillText.call(this, text, x, y);
};
"""
PICTURE = "document.getElementById('traces').toDataURL()"
WIDTHS = pytest.mark.parametrize("width_px", [1200, 390])


def open_view(launch, page, width_px, *flags):
    port = free_port()
    launch("run", "--http", port, *flags).says("live view at")
    page.add_init_script(WRITTEN)
    page.set_viewport_size({"width": width_px, "height": 800})
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator("#banner")).to_be_hidden()


def written(page, pattern):
    return [each for each in page.evaluate("written.traces ?? []") if re.match(pattern, each[0])]


def row_uv(page):
    return float(wait_for(lambda: written(page, "a row is"))[0][0].split()[3])


def write_night(path):
    """Two minutes from 22:30, with offsets as a DC amplifier has them."""
    made = Simulator(3, seed=5).take(120)
    signals = [
        edfio.BdfSignal(values + 30_000, 250, label=label, physical_dimension="uV")
        for label, values in zip(made.labels, made.signals.T, strict=True)
    ]
    edfio.Bdf(signals, starttime=datetime.time(22, 30)).write(path)
    return path, made


@WIDTHS
def test_a_replay_shows_its_clock_an_epoch_the_leads_and_whole_blinks(
    launch, page, tmp_path, width_px
):
    path, made = write_night(tmp_path / "night.bdf")
    open_view(launch, page, width_px, "--replay", path, "--loop", "--speed", 8, "--highpass", 1)
    page.get_by_label("Show").select_option("30")
    page.get_by_role("checkbox", name="ECG").check()
    wait_for(lambda: len(written(page, r"22:3[01]:\d\d$")) > 1 and written(page, "ECG"))
    wait_for(
        lambda: page.evaluate(COVERED, ["traces", RAW]) > 0.9 and len(written(page, "blink")) > 1
    )
    page.get_by_label("Pause").check()
    assert np.percentile(np.abs(made.artifacts["eog"][:, 0]), 99) < row_uv(page) / 2 < 1000
    labels = sorted(written(page, "blink|eye movement"), key=lambda each: each[1])
    assert all(one[1] + one[3] < other[1] for one, other in itertools.pairwise(labels))
    expect(page.locator("#stages")).to_contain_text("Removes heartbeats. Found a pulse of")
    for explained in ("A reset is when", "Up to eight"):
        expect(page.locator("aside")).to_contain_text(explained)
    assert page.evaluate("document.documentElement.scrollWidth") <= width_px


@WIDTHS
def test_pause_keeps_its_picture_and_leaves_no_hole_and_the_clock_is_the_walls(
    launch, page, width_px
):
    launch("simulate")
    open_view(launch, page, width_px)
    page.get_by_label("From").select_option("F3")
    wait_for(lambda: page.evaluate(COVERED, ["traces", *CLEANED_OVER_RAW]) > 0.9)
    shown = datetime.datetime.strptime(wait_for(lambda: written(page, r"\d\d:"))[-1][0], "%H:%M:%S")
    assert (datetime.datetime.now() - shown).seconds < 60

    def frames_pass(count):
        for _ in range(count):
            page.wait_for_event("requestfinished")

    page.get_by_label("Pause").check()
    frames_pass(3)
    picture = page.evaluate(PICTURE)
    page.get_by_role("checkbox", name="Fp2").uncheck()
    frames_pass(70)  # Longer than the daemon waits for a viewer.
    assert page.evaluate(PICTURE) == picture
    page.get_by_label("Pause").uncheck()
    frames_pass(3)
    assert page.evaluate(COVERED, ["traces", *CLEANED_OVER_RAW]) > 0.9
    assert not written(page, "Fp2")
    expect(page.get_by_label("From")).to_have_value("F3")


VISITOR = """
import sys
from playwright.sync_api import expect
from tests.support.browser import chromium
with chromium(sys.argv[1]) as browser:
    page, address = browser.new_page(), f"http://{sys.argv[1]}:8080/"
    print("without:", page.goto(address).status)
    page.goto(f"{address}?token={sys.argv[2]}")
    expect(page.locator("#banner")).to_contain_text("Waiting for an EEG stream", timeout=60_000)
"""


def test_another_host_needs_the_token_and_gets_the_view_with_it(launch, tmp_path):
    if reason := why_not():
        pytest.skip(f"cannot make network namespaces: {reason}")
    with contextlib.closing(Network(tmp_path)) as network:
        env, flags = (
            {**network.env, "EEG_STREAMER_HTTP__TOKEN": TOKEN},
            ("--http-host", ADDRESSES["lab"]),
        )
        program = [*inside(network.lab), *COMMAND]
        launch("run", "--http", 8080, *flags, program=program, env=env).says("live view at")
        visitor = launch(
            ADDRESSES["lab"], TOKEN, program=[*inside(network.amp), sys.executable, "-c", VISITOR]
        )
        assert (visitor.wait(), "without: 401" in visitor.log) == (0, True), visitor.log


@WIDTHS
def test_the_report_fits_the_screen_and_its_plots_are_legible(tmp_path, page, width_px):
    clean(write_psg(tmp_path / "in.edf"), tmp_path / "out.edf", report=tmp_path / "report.html")
    page.set_viewport_size({"width": width_px, "height": 800})
    page.goto((tmp_path / "report.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") <= width_px
    sizes = page.evaluate("[...document.images].map((each) => [each.naturalWidth, each.width])")
    inches = {1210: 11, 736: 4.6}
    assert len(sizes) > 10
    assert min(8.3 / 72 * shown_px / inches[own_px] for own_px, shown_px in sizes) > 8.5


def test_in_print_each_heading_stays_with_its_content(tmp_path, page):
    clean(write_psg(tmp_path / "in.edf"), tmp_path / "out.edf", report=tmp_path / "report.html")
    page.set_viewport_size({"width": 718, "height": 1047})  # A4, less its margins.
    page.emulate_media(media="print")
    page.goto((tmp_path / "report.html").as_uri())
    blocks = page.evaluate(
        """[...document.querySelectorAll("h2")].map(({ parentElement: block }) =>
        [getComputedStyle(block).breakInside, block.offsetHeight < innerHeight,
        block.children.length > 1])"""
    )
    assert blocks == [["avoid", True, True]] * 8

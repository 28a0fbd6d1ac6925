"""The live view and the report, in headless Chromium."""

import re
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support.browser import PROGRAM, chromium
from tests.support.files import clean, write_psg
from tests.support.processes import PATIENCE_S, free_port, wait_for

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
        ["traces", CLEANED],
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
    for place in ("#source", "#channels", "#focus"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0
    page.get_by_role("checkbox", name="C3").uncheck()
    daemon.kill()
    expect(banner).to_contain_text("No connection")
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


def test_the_report_shows_its_pictures(tmp_path, page):
    clean(write_psg(tmp_path / "in.edf"), tmp_path / "out.edf", report=tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    # Three overviews, each stage's examples, and the random ones.
    assert page.evaluate("[...document.images].map((each) => each.naturalWidth)") == [1210] * 7

"""Draws the README's pictures. Run `python -m docs.images.draw` from the project's root."""

import subprocess
import time
from pathlib import Path

import numpy as np

from streamer import Cascade
from streamer.adapters import plots
from streamer.adapters.report.figures import CLEANED
from streamer.evaluation.simulator import Simulator
from tests.support.browser import chromium
from tests.support.processes import COMMAND

FOLDER = Path(__file__).parent


def before_and_after() -> None:
    made = Simulator().take(65)
    cleaned = Cascade(made.labels, made.rate_hz).process(made.signals).cleaned
    shown, figure = slice(-round(5 * made.rate_hz), None), plots.figure(9.5, 3.4)
    times_s = np.arange(len(cleaned))[shown] / made.rate_hz
    above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    above.plot(times_s, made.signals[shown, 0], "#999", linewidth=0.7, label="raw Fp1")
    above.plot(times_s, cleaned[shown, 0], CLEANED, linewidth=0.8, label="cleaned")
    below.plot(times_s, made.truth[shown, 0], "#e69f00", linewidth=1.6, label="true EEG")
    below.plot(times_s, cleaned[shown, 0], CLEANED, linewidth=0.7, label="cleaned")
    for axes in (above, below):
        axes.set(ylabel="µV", xlim=(times_s[0], times_s[-1]))
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    below.set_xlabel("s")
    plots.save(figure, FOLDER / "before-and-after.png")


def live_view() -> None:
    program = [*COMMAND, "demo", "--duration", "45"]
    with (
        subprocess.Popen(program, stdout=subprocess.PIPE, text=True) as demo,
        chromium() as browser,
    ):
        page = browser.new_page(viewport={"width": 1200, "height": 730})
        page.goto(demo.stdout.readline().split()[-1])
        time.sleep(40)
        page.screenshot(path=FOLDER / "live-view.png")


if __name__ == "__main__":
    before_and_after()
    live_view()

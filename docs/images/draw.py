"""Draws the manual's pictures. Run `python -m docs.images.draw` with EEG_STREAMER_DATA set.

It needs the extras `test` and `bench`.
"""

import json
import os
import subprocess
import time
from pathlib import Path

import mne
import numpy as np
import wfdb

from streamer import Cascade, clean
from streamer.adapters import plots
from streamer.adapters.report.figures import CLEANED
from tests.support.browser import chromium
from tests.support.cascades import clean_live
from tests.support.processes import COMMAND

FOLDER, DATA = Path(__file__).parent, Path(os.environ["EEG_STREAMER_DATA"])


def scorecard(name: str) -> tuple[list[str], float, np.ndarray]:
    case = np.load(DATA / f"scorecard/cases/{name}.npz")
    return list(case["labels"]), float(case["rate"]), case["x"].astype(float)


def slp41() -> tuple[list[str], float, np.ndarray]:
    record = wfdb.rdrecord(str(DATA / "recordings/slpdb/slp41"), channel_names=["EEG (C4-A1)"])
    return ["C4-A1"], record.fs, 1000 * record.p_signal


def corpus(name: str, part: int = 0) -> tuple[list[str], float, np.ndarray]:
    spec = json.loads((DATA / "corpus/cases.json").read_text())[name]["parts"][part]
    case = np.load(DATA / f"corpus/recordings/{spec['file']}.npz")
    montage = spec["eeg"] | spec["leads"]
    columns = [list(case["labels"]).index(label) for label in montage.values()]
    return list(montage), float(case["rate"]), case["x"][:, columns].astype(float)


def panel(axes, title, recording, span_s, start_s=None, channel=0, stage="eog") -> None:
    """Without a start, the stretch is the one around the stage's largest estimate."""
    labels, rate_hz, signals = recording
    cascade = Cascade(labels, rate_hz, {"bursts": "bci", "ecg": "sleep"}.get(stage, "default"))
    cleaned, artifacts = cascade.process(signals)
    cleaned, removed = (
        each[cascade.delay_samples :, channel] for each in (cleaned, artifacts[stage])
    )
    if start_s is None:
        start_s = np.abs(removed[round(20 * rate_hz) :]).argmax() / rate_hz + 20 - span_s / 2
    shown = np.arange(round(start_s * rate_hz), round((start_s + span_s) * rate_hz))
    level_uv = np.median(cleaned[shown])
    before = cleaned[shown] + removed[shown] - level_uv
    axes.plot(shown / rate_hz, before, "#aaa", linewidth=0.8, label="before")
    axes.plot(shown / rate_hz, cleaned[shown] - level_uv, CLEANED, linewidth=0.7, label="after")
    axes.set(xlabel="s", ylabel=f"{labels[channel]}, µV")
    axes.set_title(title, fontsize=10, loc="left")
    axes.margins(x=0)


def pair(name: str, stage: str, *panels: tuple) -> None:
    figure = plots.figure(9.5, 2.6)
    for axes, arguments in zip(figure.subplots(1, 2), panels, strict=True):
        panel(axes, *arguments, stage=stage)
    figure.axes[0].legend(ncols=2, fontsize=8, loc="upper right")
    plots.save(figure, FOLDER / f"{name}.png")


def by_ica(
    labels: list[str], rate_hz: float, signals: np.ndarray, blinks: np.ndarray
) -> np.ndarray:
    """The first channel, less the component that holds most of its blinks, found in hindsight."""
    raw = mne.io.RawArray(signals.T * 1e-6, mne.create_info(labels, rate_hz, "eeg"), verbose=False)
    passed = raw.copy().filter(1, 40, verbose=False)
    ica = mne.preprocessing.ICA(rng=0, max_iter=2000).fit(passed, verbose=False)
    sizes = ica.get_components()[0] * ica.get_sources(passed).get_data()[:, blinks].mean(1)
    return ica.apply(raw, exclude=[np.abs(sizes).argmax()], verbose=False).get_data()[0] * 1e6


def beside_ica(*people: tuple) -> None:
    figure = plots.figure(9.5, 5.4)
    grid = figure.subplots(3, len(people), sharex="col", sharey="col")
    for column, (title, name) in zip(grid.T, people, strict=True):
        case = np.load(DATA / f"people/recordings/{name}.npz")
        labels, rate_hz, signals = (
            list(case["labels"]),
            float(case["rate"]),
            case["x"].astype(float),
        )
        signals -= clean(signals, labels, rate_hz).artifacts["mains"]  # ICA would add it.
        blinks = case["events"]
        start_s = blinks[len(blinks) // 2] / rate_hz - 2
        outputs = {
            f"{title}: live": clean_live(Cascade(labels, rate_hz), signals).cleaned[:, 0],
            "As a file": clean(signals, labels, rate_hz).cleaned[:, 0],
            "ICA, offline": by_ica(labels, rate_hz, signals, blinks),
        }
        shown = np.arange(round(start_s * rate_hz), round((start_s + 8) * rate_hz))
        for axes, (method, output) in zip(column, outputs.items(), strict=True):
            for trace, colour, label in (
                (signals[:, 0], "#aaa", "before"),
                (output, CLEANED, "after"),
            ):
                level_uv = np.median(trace[shown])
                axes.plot(
                    shown / rate_hz, trace[shown] - level_uv, colour, linewidth=0.7, label=label
                )
            axes.set_title(method, fontsize=10, loc="left")
            axes.set(ylabel=f"{labels[0]}, µV", xmargin=0)
        column[-1].set(xlabel="s")
    grid[0, 0].legend(ncols=2, fontsize=8, loc="upper right")
    plots.save(figure, FOLDER / "before-and-after.png")


def traces() -> None:
    beside_ica(("A usual adult", "frontal-a0"), ("The worst of 14 children", "child-v200"))
    pair(
        "mains",
        "mains",
        ("Real hum on an OpenBCI", scorecard("real-mains-openbci"), 1, 20),
        ("Fails: a sudden change leaks for a moment", scorecard("mains-steps-1ch"), 1.2, 122.5),
    )
    pair(
        "ecg",
        "ecg",
        ("Real heartbeats in sleep EEG, with no lead", slp41(), 5, 39.5),
        ("Fails: muscle hides the beats", slp41(), 7, 50),
    )
    pair(
        "eog",
        "eog",
        ("Real eye movements, with eye leads", scorecard("real-eyes-oset"), 8, 40),
        ("Fails: without leads, glances stay", corpus("no-lead-19-truth"), 8, 60),
    )
    pair(
        "bursts",
        "bursts",
        ("A burst added to real EEG", corpus("bci-bursts-8"), 5),
        ("Fails: real sleep EEG is taken for a burst", corpus("deep-sleep-no-lead"), 8),
    )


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
    traces()
    live_view()

"""The cascade's speed, as ratios to peers in the same run."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import psutil

from streamer import Cascade
from streamer.evaluation.simulator import Simulation, Simulator

from .peers import calibrated_asr, ezmsg_calls, padasip_garces_2011

ROUNDS = 9


def timed(call: Callable[[Any], object], inputs: Sequence[Any]) -> float:
    start_s = time.perf_counter()
    for each in inputs:
        call(each)
    return time.perf_counter() - start_s


def warmed(
    channels: int, rate_hz: int, duration_s: int, preset: str = "default", leads: bool = True
) -> tuple[Cascade, Simulation]:
    """A cascade that has found all three artifacts, and the signal that follows."""
    simulator = Simulator(channels, rate_hz)
    config = {} if leads else {"channels": {"ecg": [], "eog": []}}
    cascade = Cascade(simulator.labels, rate_hz, preset, config)
    for _ in range(20):
        cascade.process(simulator.take(1).signals)
    return cascade, simulator.take(duration_s)


def cut(signals: np.ndarray, size: int) -> list[np.ndarray]:
    return [signals[start : start + size].copy() for start in range(0, len(signals), size)]


def against_ezmsg(size: int, calls: int, leads: bool) -> None:
    cascade, made = warmed(64, 250, ROUNDS * calls * size // 250, leads=leads)
    ours = cut(made.signals, size)
    peer, theirs = ezmsg_calls(cut(made.signals[:, :64], size), 250)
    parts = [slice(turn * calls, (turn + 1) * calls) for turn in range(ROUNDS)]
    times_s = [(timed(cascade.process, ours[part]), timed(peer, theirs[part])) for part in parts]
    ours_us, theirs_us = 1e6 * np.median(times_s, axis=0) / calls
    print(
        f"default {'with' if leads else 'without'} leads, {size} samples a call: "
        f"{ours_us:.1f} µs; ezmsg's mains canceller {theirs_us:.1f} µs; {theirs_us / ours_us:.1f}x"
    )


def guard_cost() -> None:
    """The same cascade with the guard judging, and with it only subtracting."""
    simulator = Simulator(64, 250)
    signals = simulator.take(60).signals
    for size in (1, 250):
        pair = [
            Cascade(simulator.labels, 250, config={"cascade": {"guard": guard}})
            for guard in (True, False)
        ]
        parts = [cut(part, size) for part in cut(signals, 500)]
        times_s = np.array([[timed(each.process, part) for each in pair] for part in parts])[10:]
        share = np.median(1 - times_s[:, 1] / times_s[:, 0])
        print(f"the guard, {size} samples a call: {100 * share:.1f} % of the cascade's time")


def against_padasip() -> None:
    cascade, made = warmed(64, 250, 4, "garces-2011")
    chunks = cut(made.signals, 250)
    times_s = [
        (
            timed(cascade.process, chunks * 10) / 10,
            timed(lambda signals: padasip_garces_2011(signals, 64, 250), [made.signals]),
        )
        for _ in range(5)
    ]
    ours_ms, theirs_ms = 1000 * np.median(times_s, axis=0) / 4
    print(
        f"garces-2011, 1 s of signal: {ours_ms:.2f} ms; padasip {theirs_ms:.0f} ms; "
        f"{theirs_ms / ours_ms:.0f}x"
    )


def against_asr() -> None:
    cascade, made = warmed(64, 500, 90, "bci")
    calibration, chunks, rows = np.split(made.signals, [30_000, 40_000])
    asr = calibrated_asr(calibration[:, :64], 500)
    times_s = [
        (timed(cascade.process, [chunk]), timed(asr, [chunk[:, :64]])) for chunk in cut(chunks, 250)
    ]
    ours_ms, theirs_ms = 1000 * np.median(times_s, axis=0)
    share = timed(cascade.process, cut(rows, 1)) / 10
    print(
        f"bci, 0.5 s of 64 channels at 500 Hz: {ours_ms:.2f} ms; meegkit's ASR {theirs_ms:.1f} ms; "
        f"{theirs_ms / ours_ms:.1f}x. One sample a call: {100 * share:.1f} % of a core"
    )


def bad_channel_cost() -> None:
    """Against `bci` less its search for noisy channels. One channel is noisy half of the time."""
    simulator = Simulator(64, 500)
    signals = simulator.take(120).signals
    signals[30_000:, 3] += 200 * np.random.default_rng(0).standard_normal(30_000)
    extras = {"cascade": {"interpolate": True, "rereference": "average"}}
    for size in (1, 250):
        pair = [Cascade(simulator.labels, 500, "bci", each) for each in (None, extras)]
        pair[0]._screen._state["finds_noisy"] = 0
        parts = [cut(part, size) for part in cut(signals, 1000)]
        times_s = np.array([[timed(each.process, part) for each in pair] for part in parts])[10:]
        share = np.median(times_s[:, 1] / times_s[:, 0]) - 1
        print(f"finding, filling in and re-referencing, {size} samples a call: bci {share:+.0%}")


def by_channels() -> None:
    for channels in (1, 16, 64, 128, 256):
        cascade, made = warmed(channels, 2000, 10)
        share = timed(cascade.process, cut(made.signals, 20)) / 10
        print(
            f"{channels:3} channels at 2,000 Hz in 10 ms chunks: {100 * share:.2f} % of a core, "
            f"{1e9 * share / 2000 / channels:.0f} ns a channel and sample"
        )


def tail(channels: int, rate_hz: int) -> None:
    """The machine interrupts other samples in each run, so a sample's least time is its own."""
    runs_s = []
    for _ in range(5):
        cascade, made = warmed(channels, rate_hz, 60)
        runs_s.append([timed(cascade.process, [row]) for row in cut(made.signals, 1)])
    seen, own = (rate_hz * np.percentile(each, 99.9) for each in (runs_s, np.min(runs_s, axis=0)))
    print(
        f"one sample of {channels} channels at {rate_hz} Hz, p99.9: {seen:.1%} of its period, "
        f"and {own:.1%} at its least of five runs"
    )


def memory() -> None:
    cascade, made = warmed(64, 250, 120)
    chunks = cut(made.signals, 250)
    timed(cascade.process, chunks)
    before = psutil.Process().memory_info().rss
    timed(cascade.process, chunks * 240)
    print(f"memory growth over 8 hours: {(psutil.Process().memory_info().rss - before) / 1e6} MB")


if __name__ == "__main__":
    for with_leads in (True, False):
        against_ezmsg(1, 500, with_leads)
        against_ezmsg(250, 20, with_leads)
    against_asr()
    bad_channel_cost()
    guard_cost()
    against_padasip()
    by_channels()
    tail(64, 250)
    tail(64, 2000)
    tail(256, 2000)
    memory()

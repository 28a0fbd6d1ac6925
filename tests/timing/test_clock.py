"""Stamps as real devices send them, on a fake clock."""

import numpy as np
import pytest
import pyxdf

from streamer.timing.clock import StreamClock

TRUE_S = 1000 + np.arange(30_000) / 250
RANDOM = np.random.default_rng(0)


def bunched(size, backdated):
    """Each bunch is stamped on arrival, some milliseconds late."""
    ends = np.arange(30_000) // size * size + size - 1
    late_s = RANDOM.exponential(0.004, 30_000 // size + 1).repeat(size)[:30_000]
    return (TRUE_S if backdated else 1000 + ends / 250) + late_s


KINDS = {
    "exact": TRUE_S,
    "noisy": TRUE_S + 0.005 * RANDOM.standard_normal(30_000),
    "backdated": bunched(12, True),
    "bunches of 9": bunched(9, False),
    "bunches of 120": bunched(120, False),
}


def run(stamps, arrivals_s=None, rate_hz=250, size=30):
    clock, times_s, seen = StreamClock(rate_hz), np.empty(len(stamps)), set()
    for at in range(0, len(stamps), size):
        arrived_s = None if arrivals_s is None else arrivals_s[at : at + size][-1]
        clock.advance(stamps[at : at + size], arrived_s, times_s[at : at + size])
        seen |= clock.conditions().keys()
    return clock, times_s, seen


@pytest.mark.parametrize("size", [1, 30, 5000])
@pytest.mark.parametrize("kind", KINDS)
def test_jitter_is_no_loss_and_the_line_lies_on_the_true_times(kind, size):
    clock, times_s, seen = run(KINDS[kind], TRUE_S, size=size)
    assert (clock.lost_samples, seen) == (0, set())
    assert np.abs(times_s - TRUE_S)[10_000:].max() < 0.006
    assert clock.rate_hz == pytest.approx(250, rel=1e-4)


def test_real_backward_stamps_are_jitter(data):
    streams, _ = pyxdf.load_xdf(
        data / "recordings/xdf/openbci_emg_228s.xdf", dejitter_timestamps=False
    )
    stream = max(streams, key=lambda each: len(each["time_stamps"]))
    assert (np.diff(stream["time_stamps"]) < 0).sum() > 1000
    clock, _, _ = run(stream["time_stamps"], rate_hz=float(stream["info"]["nominal_srate"][0]))
    assert (clock.lost_samples, clock.jumps) == (0, 0)


@pytest.mark.parametrize("kind", KINDS)
def test_a_true_gap_is_counted(kind):
    kept = np.r_[:12_240, 12_960:30_000]
    clock, times_s, seen = run(KINDS[kind][kept], TRUE_S[kept])
    assert clock.lost_samples == pytest.approx(720, abs=0 if kind == "exact" else 2)
    assert seen == {"gap"}
    assert np.abs(times_s - TRUE_S[kept])[14_000:].max() < 0.012


def test_with_exact_stamps_every_single_lost_sample_is_counted():
    lost = [3000, 3100, 3101, 9000, 9500, 29_990]
    clock, _, _ = run(np.delete(TRUE_S, lost))
    clock.settle()
    assert clock.lost_samples == len(lost)


def test_a_stall_that_catches_up_and_one_wild_stamp_lose_nothing():
    stamps = TRUE_S.copy()
    stamps[5000:5700] = stamps[5700]
    stamps[20_000] += 1e6
    clock, _, seen = run(stamps, TRUE_S)
    assert (clock.lost_samples, seen) == (0, set())


@pytest.mark.parametrize("jump_s", [-900, -2, 3, 1e7])
@pytest.mark.parametrize("kind", ["exact", "noisy", "bunches of 9"])
def test_a_clock_jump_is_reported_and_is_no_loss(kind, jump_s):
    clock, times_s, seen = run(KINDS[kind] + jump_s * (np.arange(30_000) >= 9000), TRUE_S)
    assert (clock.lost_samples, clock.jumps, seen) == (0, 1, {"clock_jump"})
    assert np.abs(times_s - TRUE_S)[12_000:].max() < 0.01


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("scale", "offset_s", "expected"),
    [
        (1, 1.8e9, {"stamps_unix"}),
        (1000, 0, {"stamps_in_ms"}),
        (1000, 1.8e9, {"stamps_in_ms", "stamps_unix"}),
    ],
)
def test_foreign_stamps_are_recognised(kind, scale, offset_s, expected):
    clock, _, _ = run((KINDS[kind] + offset_s) * scale, TRUE_S)
    assert (clock.conditions().keys(), clock.lost_samples) == (expected, 0)
    assert clock.rate_hz == pytest.approx(250, rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("nominal_hz", [125, 245, 250.3, 255, 500])
def test_a_wrong_nominal_rate_is_measured_and_is_no_loss(kind, nominal_hz):
    clock, _, _ = run(KINDS[kind], TRUE_S, nominal_hz)
    assert clock.rate_hz == pytest.approx(250, rel=3e-4)
    assert clock.lost_samples == 0
    assert ("wrong_rate" in clock.conditions()) == (nominal_hz != 250.3)

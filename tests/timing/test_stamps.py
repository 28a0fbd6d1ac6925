"""Clock offsets, even stamps, wrong rates and jumps, on a fake clock."""

import logging

import numpy as np
import pytest

from streamer import Config
from streamer.pipeline import Pipeline
from streamer.service.monitor import ConditionLog
from streamer.signals.streams import Block
from streamer.timing.offset import OffsetFollower
from tests.support.rig import stream_of

RANDOM = np.random.default_rng


@pytest.mark.parametrize("drift", [0, 40e-6, -200e-6])
def test_a_noisy_drifting_offset_is_followed_without_steps(drift):
    random, follower, applied_s = RANDOM(0), OffsetFollower(0, 7.002), []
    times_s = np.arange(1, 90_000) / 50
    for number, now_s in enumerate(times_s, 1):
        if number % 100 == 0:
            late_s = 0.08 * (random.random() < 0.03)
            follower.add(now_s, 7 + drift * now_s + 0.002 * random.standard_normal() + late_s)
        applied_s.append(follower.offset_s(now_s))
    assert np.abs(np.diff(applied_s)).max() < 15e-6
    assert np.abs(applied_s - (7 + drift * times_s))[15_000:].max() < 0.001


def test_an_offset_that_jumps_for_good_is_taken_over():
    follower = OffsetFollower(0, 7)
    for now_s in range(2, 60, 2):
        follower.add(now_s, 7 if now_s < 50 else 107)
    assert follower.offset_s(60) == pytest.approx(107)


def play(pipeline, true_s, stamps_s, burst):
    outputs = []
    for at in range(0, len(true_s), burst):
        part = slice(at, at + burst)
        block = Block(RANDOM(at).normal(0, 10, (len(true_s[part]), 1)), stamps_s[part])
        outputs += pipeline.process(block, true_s[part][-1] + 0.002)
        yield np.concatenate([[], *(each.stamps_s for each in outputs)])
        outputs = []
    yield np.concatenate([[], *(each.stamps_s for each in pipeline.flush())])


def build(**config):
    return Pipeline(stream_of("EEG", ["C3"], 250), Config(**config))


@pytest.mark.parametrize("origin_s", [0, 1.7e9])
@pytest.mark.parametrize(("burst", "jitter_s"), [(1, 0), (10, 0.004), (120, 0.004)])
def test_smoothed_stamps_are_even_on_our_clock_and_show_a_gap(burst, jitter_s, origin_s):
    true_s = 500 + np.delete(np.arange(15_600), slice(7200, 7800)) / 250.2
    late_s = jitter_s * RANDOM(1).random(len(true_s) // burst)
    stamps_s = origin_s + (true_s[burst - 1 :: burst] + late_s).repeat(burst)
    even_s = np.concatenate([*play(build(output={"stamps": "smoothed"}), true_s, stamps_s, burst)])
    steps_s = np.diff(even_s)
    assert steps_s.argmax() == 7199
    assert np.delete(steps_s, 7199) == pytest.approx(0.004, rel=0.06)
    assert np.abs(even_s - true_s)[np.r_[1500:7200, 10_000:15_000]].max() < 0.01


@pytest.mark.parametrize("jump_s", [-30, 30])
def test_smoothed_stamps_go_on_through_a_jump_and_every_jump_is_logged(jump_s, caplog):
    true_s, pipeline, log = (
        np.arange(10_000) / 250,
        build(output={"stamps": "smoothed"}),
        ConditionLog(),
    )
    stamps_s, even_s = true_s + jump_s * np.searchsorted([15, 20, 25], true_s), []
    with caplog.at_level(logging.WARNING):
        for part in play(pipeline, true_s, stamps_s, 10):
            even_s.extend(part)
            log.update(pipeline.conditions())
    assert even_s == pytest.approx(true_s, abs=0.005)
    assert caplog.text.count("the clock jumped") == 3


@pytest.mark.parametrize("true_hz", [125, 500])
@pytest.mark.parametrize("stamping", ["true", "counted", "back from the last"])
def test_a_rate_that_is_off_by_two_is_named_with_its_cure(true_hz, stamping):
    counts = np.arange(40 * true_hz)
    true_s = counts / true_hz
    stamps_s = {
        "true": true_s,
        "counted": counts / 250,
        "back from the last": true_s[9::10].repeat(10) - (9 - counts % 10) / 250,
    }[stamping]
    pipeline = build()
    list(play(pipeline, true_s, stamps_s, 10))
    assert f"source.rate_hz = {true_hz}" in pipeline.conditions()["wrong_rate"]


@pytest.mark.parametrize("held_s", [(0, 7.5), (0, 10), (0, 22.3), (40, 55), (40, 72)])
def test_a_backlog_that_is_read_at_once_is_no_wrong_rate(held_s):
    pipeline, noise = build(), RANDOM(0).normal(0, 10, (25, 1))
    for stamps_s in np.arange(120 * 250).reshape(-1, 25) / 250:
        is_held = held_s[0] <= stamps_s[-1] < held_s[1]
        arrived_s = held_s[1] + stamps_s[-1] / 1e4 if is_held else stamps_s[-1] + 0.01
        pipeline.process(Block(noise, stamps_s), arrived_s)
        assert "wrong_rate" not in pipeline.conditions()

import numpy as np
import pytest

from streamer import Config
from streamer.evaluation.envelope import asef, bandwidth_bound_hz
from streamer.evaluation.simulator import Simulator
from streamer.evaluation.trial import Trial
from streamer.pipeline import Pipeline
from streamer.signals.streams import Block, Channel, Stream

TIMES_S = np.arange(30_000) / 250
SPIKES = np.arange(5000, 28_000, 2500)


def spiky():
    eeg = Simulator(1).take(120).truth
    eeg[SPIKES[:, None] + np.arange(-6, 7), 0] += 600 * np.hanning(13)
    return eeg


def live(eeg, **settings):
    config = {"cascade": {"stages": [{"kind": "asef", **settings}]}}
    return Trial.of(["C3"], 250, eeg).clean(config).cleaned


@pytest.mark.parametrize("form", [live, lambda eeg: asef(eeg, 250)])
def test_fast_modulation_is_flattened_and_the_phase_is_kept(form):
    carrier = 20 * np.cos(2 * np.pi * 10 * TIMES_S)[:, None]
    modulated = carrier * (1 + 0.8 * np.sin(2 * np.pi * TIMES_S))[:, None]
    np.testing.assert_allclose(form(modulated)[5000:-2000], carrier[5000:-2000], atol=0.7)


def test_the_live_form_agrees_with_the_offline_one():
    assert np.corrcoef(live(spiky())[:, 0], asef(spiky(), 250)[:, 0])[0, 1] > 0.9


def test_spike_mode_caps_spikes_and_leaves_every_other_sample_exactly():
    eeg = spiky()
    cleaned = live(eeg, mode="spikes")
    assert np.abs(cleaned[SPIKES]).max() < 150
    changed = np.flatnonzero(cleaned != eeg)
    assert np.abs(changed[:, None] - SPIKES).min(axis=1).max() < 50


def test_the_bandwidth_bound_is_equation_9():
    signal = (2 + np.sin(2 * np.pi * 0.5 * TIMES_S)) * np.cos(2 * np.pi * 20 * TIMES_S)
    assert bandwidth_bound_hz(signal, 250) == pytest.approx(np.sqrt(np.pi * 2**0.5 / 960), 0.01)


def test_delayed_samples_keep_their_capture_times_on_every_outlet():
    made = Simulator(1).take(8)
    stages = [{"kind": "mains"}, {"kind": "asef", "mode": "spikes"}, {"kind": "ecg"}]
    stream = Stream("X", 250, tuple(Channel(label, unit="uV") for label in made.labels))
    pipeline = Pipeline(stream, Config(cascade={"stages": stages}))
    stamps_s, outputs = 50 + TIMES_S[:2000], []
    for at in range(0, 2000, 70):
        outputs += pipeline.process(Block(made.signals[at : at + 70], stamps_s[at : at + 70]))
    assert sum(len(each.stamps_s) for each in outputs) == 2000 - pipeline.delay_samples <= 1500
    outputs += pipeline.flush()
    np.testing.assert_array_equal(np.concatenate([each.stamps_s for each in outputs]), stamps_s)
    whole = np.concatenate([each.cleaned + sum(each.artifacts.values()) for each in outputs])
    np.testing.assert_allclose(whole, made.signals[:, :1], atol=1e-9)

"""The eye canceller leaves real sleep alone. The guard is off."""

import numpy as np
import pytest

from streamer.stages.base import Layout
from streamer.stages.eog import EogStage
from tests.support.cascades import unguarded
from tests.support.people import recording
from tests.support.signals import band, ratio_db, rms

SLEEPERS = {
    "sleep-young": ["Fz", "Cz", "Pz", "Oz", "LEOG", "REOG"],
    "sleep-older": ["Fpz", "F4", "C4", "O2", "E1", "E2"],
    "sleep-older-mastoid": ["Fpz", "F4", "C4", "O2", "E1", "E2"],
    "deep-sleep-chin": ["F3", "F4", "C3", "O1", "EOG1", "EOG2"],
    "deep-sleep-vertex": ["F3", "F4", "C3", "O1", "EOG1", "EOG2"],
}
DEEP_S = 400  # Each starts with this much deep sleep.


def sleeper(data, name, eeg_count, lead_count, lowpass_hz):
    labels = SLEEPERS[name][:eeg_count] + SLEEPERS[name][4 : 4 + lead_count]
    _, rate_hz, signals = recording(data, name, labels)
    signals[:, eeg_count:] = band(signals[:, eeg_count:], rate_hz, lowpass_hz, "low")
    return labels[:eeg_count], round(rate_hz), signals


def removed_by(labels, rate_hz, signals):
    count, width = len(labels), signals.shape[1]
    leads, delay = tuple(range(count, width)), int(0.12 * rate_hz)
    stage = EogStage(Layout(rate_hz, tuple(labels), width, leads, lookahead_samples=delay))
    removed = np.zeros((len(signals), count))
    stage.process(signals.copy(), removed)
    return np.roll(removed, -delay, axis=0)


def worst_intact_db(signals, removed, rate_hz, span):
    eeg, change = (band(each, rate_hz, [0.5, 4])[span] for each in (signals, removed))
    return min(40, *(ratio_db(eeg[:, at], change[:, at]) for at in range(removed.shape[1])))


@pytest.mark.parametrize("name", SLEEPERS)
@pytest.mark.parametrize(("eeg_count", "lead_count"), [(1, 1), (1, 2), (4, 1), (4, 2)])
@pytest.mark.parametrize("lowpass_hz", [3, 8])
def test_deep_sleep_is_intact_however_the_leads_were_filtered(
    data, name, eeg_count, lead_count, lowpass_hz
):
    labels, rate_hz, signals = sleeper(data, name, eeg_count, lead_count, lowpass_hz)
    removed = removed_by(labels, rate_hz, signals)
    assert worst_intact_db(signals, removed, rate_hz, slice(20 * rate_hz, DEEP_S * rate_hz)) > 25


def test_the_gate_shuts_from_waking_into_deep_sleep(data):
    labels, rate_hz, signals = recording(data, "night", SLEEPERS["deep-sleep-chin"])
    rate_hz = round(rate_hz)
    removed = removed_by(labels[:4], rate_hz, signals)
    assert rms(removed[60 * rate_hz : 119 * rate_hz, 0]) > 3
    assert worst_intact_db(signals, removed, rate_hz, slice(150 * rate_hz, 415 * rate_hz)) > 25


@pytest.mark.long
@pytest.mark.parametrize("lead_count", [0, 1, 2])
@pytest.mark.parametrize("lowpass_hz", [None, 10])
def test_the_last_sleep_cycle_of_eight_hours_is_as_intact_as_the_first(
    data, lead_count, lowpass_hz
):
    """A cycle is waking, deep sleep and REM, and then deep sleep that the stage has not seen."""
    labels = ["F3", "F4", "C3", "C4", "O1", "O2", "EOG2", "EOG1"][: 6 + lead_count]
    _, rate_hz, night = recording(data, "night", labels)
    cycle = np.vstack([night, recording(data, "deep-sleep-chin", labels)[2]])
    if lowpass_hz and lead_count:
        cycle[:, 6:] = band(cycle[:, 6:], rate_hz, lowpass_hz, "low")
    times_s = np.arange(len(cycle)) / rate_hz
    is_deep = ((times_s > 125) & (times_s < 415)) | (times_s > len(night) / rate_hz + 5)
    cascade, intact_db = unguarded(labels, rate_hz, "eog"), []
    for _ in range(int(np.ceil(8 * 3600 / times_s[-1]))):
        removed = np.roll(cascade.process(cycle).artifacts["eog"], -cascade.delay_samples, axis=0)
        intact_db.append(worst_intact_db(cycle, removed, rate_hz, is_deep))
        assert rms(removed[~is_deep, 0]) > 3  # It has not simply given up.
    assert min(intact_db) > 25
    assert intact_db[-1] > intact_db[0] - 2

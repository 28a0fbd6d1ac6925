"""Claims about what the default cascade does to signals."""

import numpy as np
import pytest
import wfdb

from streamer import Cascade
from streamer.evaluation.simulator import Simulator
from tests.support.brain_events import size_and_lag
from tests.support.cascades import clean_live
from tests.support.signals import ratio_db, rms, snr_db

RATE = 250


def clean(labels, signals, rate_hz=RATE, **options):
    cascade = Cascade(labels, rate_hz, **options)
    result = clean_live(cascade, signals)
    assert not any(status.resets for status in cascade.status().values())
    return result


@pytest.mark.parametrize(
    ("channels", "rate_hz", "mains_hz"),
    [(1, 250, 50), (8, 100, 60), (8, 128, 50), (19, 200, 60), (256, 256, 60), (4, 4096, 50)],
)
def test_any_channel_count_and_rate_is_cleaned(channels, rate_hz, mains_hz):
    made = Simulator(channels, rate_hz, mains_hz=mains_hz).take(60)
    cleaned = clean(made.labels, made.signals, rate_hz).cleaned
    raw_db = snr_db(made.truth, made.signals[:, :channels], rate_hz)
    assert snr_db(made.truth, cleaned, rate_hz) > max(raw_db + 15, 8)


@pytest.mark.parametrize("scale", [1e-6, -1e4])
def test_the_references_scale_does_not_matter(scale):
    made = Simulator().take(60)
    expected = snr_db(made.truth, clean(made.labels, made.signals).cleaned, RATE)
    made.signals[:, 8:] *= scale
    assert snr_db(made.truth, clean(made.labels, made.signals).cleaned, RATE) > expected - 0.5


@pytest.mark.parametrize("channels", [1, 8])
@pytest.mark.parametrize("rate_hz", [250, 1000])
@pytest.mark.parametrize("mains_hz", [49.9, 50, 60, 60.1])
def test_steady_hum_is_down_20_db_within_2_s(channels, rate_hz, mains_hz):
    made = Simulator(channels, rate_hz, mains_hz=mains_hz, hum=2, heart=0, eyes=0).take(3)
    error = clean(made.labels, made.signals, rate_hz).cleaned - made.truth
    assert ratio_db(made.artifacts["mains"], error[int(1.75 * rate_hz) :]) > 20


def test_hum_is_found_when_the_amplifiers_clock_is_off_by_2_percent():
    made = Simulator(mains_hz=61.2, heart=0, eyes=0).take(30)
    error = clean(made.labels, made.signals).cleaned - made.truth
    assert ratio_db(made.artifacts["mains"], error[15 * RATE :]) > 20


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("only", ["hum", "heart", "eyes"])
def test_no_start_up_transient_is_larger_than_the_artifact(seed, only):
    sizes = {"hum": 0, "heart": 0, "eyes": 0, only: 1}
    made = Simulator(seed=seed, mains_hz=(50, 60)[seed % 2], **sizes).take(20)
    error = clean(made.labels, made.signals + 30_000).cleaned - 30_000 - made.truth
    assert np.abs(error).max() <= 1.05 * np.abs(sum(made.artifacts.values())).max()


@pytest.mark.parametrize("factor", [-1, 0, 2.5])
@pytest.mark.parametrize("stage", ["mains", "ecg", "eog"])
def test_a_stage_reconverges_within_30_s_of_a_change_in_coupling(stage, factor):
    made = Simulator(heart=3).take(360)
    change = (factor - 1) * made.artifacts[stage][:, 0]
    made.signals[300 * RATE :, 0] += change[300 * RATE :]
    error = clean_live(Cascade(made.labels, RATE), made.signals).cleaned[:, 0] - made.truth[:, 0]
    before, after = error[270 * RATE : 300 * RATE].std(), error[330 * RATE :].std()
    assert after**2 < 2 * before**2 + 0.03 * change.var()


def brain_event(name):
    times = np.arange(2 * RATE) / RATE - 1

    def bump(at, width):
        return np.exp(-0.5 * ((times - at) / width) ** 2)

    return {
        "spindle": 30 * np.sin(2 * np.pi * 13 * times) * bump(0, 0.25),
        "k-complex": -130 * bump(-0.2, 0.09) + 80 * bump(0.2, 0.17),
        "40 Hz": 3 * np.sin(2 * np.pi * 40 * times),
        "evoked": 5 * bump(0, 0.04) - 2 * bump(-0.15, 0.02),
    }[name]


@pytest.mark.parametrize("leads", [("VEOG", "HEOG"), ("E1-M2", "E2-M2"), ("LOC", "ROC")])
@pytest.mark.parametrize("name", ["spindle", "k-complex", "40 Hz", "evoked"])
def test_brain_events_keep_their_size_and_timing(name, leads):
    made, event = Simulator(seed=5).take(240), brain_event(name)
    signals, pickup = made.signals, [0.15, 0.0]
    if leads[0] != "VEOG":  # Each sees the eyes with its own sign, and the brain alike.
        eyes = 0.5 * signals[:, 9] + signals[:, 10]
        signals[:, 9:] = np.column_stack([eyes, -eyes]) + 0.4 * made.truth[:, 2:4]
        pickup = [0.45, 0.35]
    onsets = np.arange(20, 236, 2 if name == "40 Hz" else 7) * RATE
    wave = np.zeros(len(signals))
    wave[onsets[:, None] + np.arange(len(event))] = event
    spread = np.array([0.8, 0.8, 1, 1, 0.9, 0.9, 0.5, 0.5, 0, *pickup])
    labels = [*made.labels[:9], *leads]
    change = (
        clean(labels, signals + np.outer(wave, spread)).cleaned - clean(labels, signals).cleaned
    )
    for channel in range(2 if leads[0] == "VEOG" else 0, 8):
        size, lag = size_and_lag(change[:, channel] / spread[channel], event, onsets)
        assert (size, lag) == (pytest.approx(1, abs=0.05), 0)


@pytest.mark.parametrize("name", ["spindle", "k-complex", "40 Hz", "evoked"])
def test_brain_events_added_to_a_sleep_recording_survive(data, name):
    record, event = wfdb.rdrecord(str(data / "recordings/slpdb/slp41")), brain_event(name)
    signals, onsets = 1000 * record.p_signal, np.array([8, 12, 16, 34, 38, 42, 46]) * RATE
    added = signals.copy()
    added[onsets[:, None] + np.arange(len(event)), 2] += event
    change = clean(record.sig_name, added).cleaned - clean(record.sig_name, signals).cleaned
    assert size_and_lag(change[:, 0], event, onsets) == (pytest.approx(1, abs=0.05), 0)


def test_eye_movements_are_removed_with_a_left_and_a_right_lead():
    simulator = Simulator(hum=0, heart=0, eyes=0)
    made, glance = simulator.take(90), simulator.eyes_uv(np.arange(90 * RATE) / RATE)[:, 1:]
    artifact = glance * [0.3, -0.3, 0.2, -0.2, 0.1, -0.1, 0, 0]
    leads = glance * [1, -0.9] + 0.4 * made.truth[:, 2:4]
    labels = [*made.labels[:8], "EOG (left)", "EOG (right)"]
    error = clean(labels, np.hstack([made.truth + artifact, leads])).cleaned - made.truth
    assert ratio_db(artifact[30 * RATE :], error[30 * RATE :]) > 10


def test_blinks_are_removed_from_a_single_frontal_channel():
    made = Simulator(1, hum=0, heart=0).take(120)
    raw_db = snr_db(made.truth, made.signals[:, :1], RATE)
    assert snr_db(made.truth, clean(made.labels, made.signals).cleaned, RATE) > raw_db + 15


def test_frontal_channels_can_stand_in_for_an_eye_lead():
    made = Simulator(hum=0, heart=0).take(120)
    config = {"channels": {"eog_from_eeg": ["Fp1", "Fp2"]}}
    result = clean(made.labels[:8], made.signals[:, :8], config=config)
    assert not result.artifacts["eog"][:, :2].any()
    raw_db = snr_db(made.truth[:, 2:], made.signals[:, 2:8], RATE)
    assert snr_db(made.truth[:, 2:], result.cleaned[:, 2:], RATE) > raw_db + 5


def test_with_nothing_to_remove_almost_nothing_changes():
    made = Simulator(hum=0, heart=0, eyes=0).take(300)
    assert ratio_db(made.truth, clean(made.labels, made.signals).cleaned - made.truth) > 30


def test_a_sharp_spike_beside_hum_is_not_taken_for_a_jump_in_it():
    made = Simulator(1, heart=0, eyes=0).take(60)
    spikes = np.zeros_like(made.signals)
    for onset in range(10 * RATE, 58 * RATE, 613):
        spikes[onset : onset + 9, 0] = -200 * np.hanning(9)
    change = clean(made.labels, made.signals + spikes).cleaned - clean(made.labels, made.signals)[0]
    assert rms(change[:, 0] - spikes[:, 0]) < 0.2 * rms(spikes[:, 0])


@pytest.mark.long
def test_the_last_minutes_of_a_night_are_cleaned_as_well_as_the_first():
    simulator = Simulator()
    cascade, figures_db = Cascade(simulator.labels, RATE), []
    for _ in range(48):
        made = simulator.take(600)
        cleaned = cascade.process(made.signals).cleaned[cascade.delay_samples :]
        figures_db.append(snr_db(made.truth[: len(cleaned)], cleaned, RATE))
    assert min(figures_db) > figures_db[0] - 1
    assert not any(status.resets for status in cascade.status().values())

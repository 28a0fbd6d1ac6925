"""Claims about the eye canceller, with and without leads. The guard is off."""

import functools

import numpy as np
import pytest
from scipy import signal

from streamer import Cascade, Config
from streamer.evaluation.simulator import Simulator
from streamer.pipeline import Pipeline
from streamer.signals.streams import Block
from streamer.stages.base import Layout
from streamer.stages.eog import EogStage
from tests.support import brain_events
from tests.support.cascades import clean_live, numbered, unguarded
from tests.support.rig import stream_of
from tests.support.signals import band, brain, ratio_db, rms, snr_db

KEPT = (pytest.approx(1, abs=0.05), pytest.approx(0, abs=2))  # Size, and lag in samples of 4 ms.
RIGS = ["no lead", "vertical and horizontal", "left and right"]


@functools.cache
def simulated(rate_hz=250, duration_s=240, channels=8):
    return Simulator(channels, rate_hz, seed=5, hum=0, heart=0).take(duration_s)


def wear(rig, made):
    """The labels and signals that a rig gives."""
    count = made.truth.shape[1]
    labels, eeg, leads = made.labels[:count], made.signals[:, :count], made.signals[:, -2:]
    if rig == "left and right":  # Each sees the eyes with its own sign, and the brain alike.
        eyes = np.outer(leads @ [0.5, 1], [1, -1])
        return [*labels, "E1", "E2"], np.hstack([eeg, eyes + 0.4 * made.truth[:, 2:4]])
    if rig == "no lead":
        return labels, eeg.copy()
    return [*labels, "VEOG", "HEOG"], np.hstack([eeg, leads])


def cleaned(labels, signals, rate_hz=250):
    return clean_live(unguarded(labels, rate_hz, "eog"), signals).cleaned


def blink_peaks(vertical, rate_hz):
    return signal.find_peaks(vertical, vertical.max() / 3, distance=rate_hz / 2)[0]


def blink_removed_db(made, output, after_s=30, channel=0):
    peaks = blink_peaks(made.signals[:, -2], made.rate_hz)
    half = round(0.25 * made.rate_hz)
    peaks = peaks[(peaks > after_s * made.rate_hz) & (peaks < len(output) - half)]
    windows = peaks[:, None] + np.arange(-half, half)
    before, after = made.artifacts["eog"][:, channel], (output - made.truth)[:, channel]
    return ratio_db(
        *(signal.detrend(each[windows].mean(0), type="constant") for each in (before, after))
    )


def between_blinks_s(vertical, rate_hz):
    peaks_s = blink_peaks(vertical, rate_hz) / rate_hz
    return [
        at + 1.1
        for at, gap in zip(peaks_s, np.diff(peaks_s), strict=False)
        if gap > 4.6 and at > 30
    ]


@pytest.mark.parametrize("rate_hz", [50, 100, 128, 250, 500, 2048])
@pytest.mark.parametrize("channels", [1, 8, 64])
@pytest.mark.parametrize("is_labelled", [True, False])
def test_blinks_are_removed_without_a_lead(rate_hz, channels, is_labelled):
    made = simulated(rate_hz, 90, channels)
    labels, signals = wear("no lead", made)
    output = cleaned(labels if is_labelled else numbered(channels), signals, rate_hz)
    assert blink_removed_db(made, output) > 15


@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize("name", brain_events.NAMES)
def test_brain_events_keep_their_size_and_timing(name, rig):
    labels, signals = wear(rig, simulated())
    onsets_s = between_blinks_s(simulated().signals[:, -2], 250)
    shares, wave = brain_events.spread(name, labels), brain_events.wave_uv(name, 250)
    found = brain_events.survival(
        functools.partial(cleaned, labels), signals, 250, shares, wave, onsets_s
    )
    assert found == [KEPT] * 8


@pytest.mark.parametrize("lead_count", [0, 2])
@pytest.mark.parametrize("name", brain_events.NAMES)
def test_brain_events_survive_among_real_blinks(data, name, lead_count):
    with np.load(data / "corpus/recordings/eyes-usual.npz") as case:
        labels, signals = list(map(str, case["labels"])), case["x"].astype(float)
    onsets_s = between_blinks_s(signals[:, labels.index("VEOG")], 250)
    labels, signals = labels[: 19 + lead_count], signals[:, : 19 + lead_count]
    shares, wave = brain_events.spread(name, labels), brain_events.wave_uv(name, 250)
    found = brain_events.survival(
        functools.partial(cleaned, labels), signals, 250, shares, wave, onsets_s
    )
    assert found == [KEPT] * 19


@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize("name", brain_events.NAMES[:3])
def test_frequent_brain_events_teach_nothing(name, rig):
    labels, _ = wear(rig, simulated())
    course = np.tile(np.pad(brain_events.wave_uv(name, 250), (750, 0)), 20)
    signals = brain(len(course), len(labels)) + np.outer(course, brain_events.spread(name, labels))
    assert ratio_db(signals[:, :8], cleaned(labels, signals) - signals[:, :8]) > 35


@pytest.mark.parametrize("rig", RIGS[:2])
@pytest.mark.parametrize("spread", brain_events.NAMES[:2])
@pytest.mark.parametrize(("period_s", "width_s"), [(0.7, 0.03), (1.1, 0.04), (1.8, 0.06)])
def test_discharges_of_a_blinks_shape_stay_if_they_spread_otherwise(rig, spread, period_s, width_s):
    made = simulated()
    labels, signals = wear(rig, made)
    phase = (np.arange(120 * 250) / 250 % period_s - 0.2) / width_s
    course = 150 * np.exp(-0.5 * np.where(phase < 0, phase, phase / 1.5) ** 2)
    ill = np.hstack([made.truth, 0.3 * brain(len(signals), 2)])[-len(course) :, : len(labels)]
    ill += np.outer(course, brain_events.spread(spread, labels))
    change = cleaned(labels, np.vstack([signals[: -len(ill)], ill]))[-len(ill) :] - ill[:, :8]
    assert rms(change[750:, 0]) < 0.1 * rms(ill[750:, 0])


@pytest.mark.parametrize("level", [0.4, 1])
def test_the_eeg_is_left_alone_soon_after_the_eyes_have_closed(level):
    made = simulated()
    labels, signals = wear(RIGS[0], made)
    peak = blink_peaks(made.signals[:, -2], 250)[20]
    relaxing = level + (1 - level) * np.exp(-np.arange(len(signals) - peak) / 100)
    signals[peak:] = made.truth[peak:] + np.outer(relaxing, made.artifacts["eog"][peak])
    change = band(cleaned(labels, signals) - signals, 250, 2, "high")
    assert rms(change[peak + 2 * 250 : peak + 6 * 250, 0]) < 0.03 * rms(made.truth[:, 0])


@pytest.mark.parametrize("rig", RIGS[:2])
@pytest.mark.parametrize("fault", ["dead", "railed", "back", "moved"])
def test_a_lost_frontal_channel_or_a_moved_headset_is_recovered_from_within_30_s(rig, fault):
    made = simulated()
    labels, signals = wear(rig, made)
    later, judged = slice(120 * 250, None), 0 if fault in ("back", "moved") else 2
    if fault == "moved":
        signals[later, :8] += made.artifacts["eog"][later] * [0.7, -0.6, 1, -0.5, 0.8, 0, 0, 0]
    else:
        signals[slice(120 * 250) if fault == "back" else later, 0] = 187_500 * (fault == "railed")
    assert blink_removed_db(made, cleaned(labels, signals), 150, judged) > 14


@pytest.mark.parametrize("lead", ["VEOG", "HEOG"])
@pytest.mark.parametrize(("size_uv", "period_s"), [(300, 120), (150, 40), (1000, 400)])
def test_a_leads_own_drift_stays_out(lead, size_uv, period_s):
    made = simulated()
    labels, signals = wear(RIGS[1], made)
    drift = size_uv * np.sin(np.arange(len(signals)) / 250 / period_s * 2 * np.pi)
    signals[:, labels.index(lead)] += drift
    error = (cleaned(labels, signals) - made.truth)[30 * 250 :, 0]
    assert rms(band(error, 250, 0.1, "low")) < 0.05 * rms(drift)
    assert error.std() < 0.3 * made.artifacts["eog"][:, 0].std()


def test_a_leads_drift_stays_out_while_its_slope_turns():
    made, errors_uv = Simulator().take(120), []
    for size_uv in (0, 300):
        signals = made.signals.copy()
        signals[:, 9] += size_uv * np.sin(np.arange(len(signals)) / 250 / 120 * 2 * np.pi)
        error = clean_live(Cascade(made.labels, 250), signals).cleaned - made.truth
        errors_uv.append(error[30 * 250 :].std(0).max())
    assert errors_uv[1] < 2 * errors_uv[0]


@pytest.mark.parametrize("rate_hz", [200, 250, 1000])
@pytest.mark.parametrize("size_uv", [30, 100])
def test_a_leads_own_muscle_noise_stays_out(rate_hz, size_uv):
    made = simulated(rate_hz, 90)
    labels, signals = wear(RIGS[1], made)
    burst = slice(60 * rate_hz, 80 * rate_hz)
    muscle = band(np.random.default_rng(0).normal(size=(20 * rate_hz, 2)), rate_hz, 20, "high")
    signals[burst, 8:] += size_uv * muscle / muscle.std()
    before, after = (
        band(each, rate_hz, 20, "high")[burst, 0]
        for each in (made.truth, cleaned(labels, signals, rate_hz))
    )
    assert rms(after) < 1.25 * rms(before)


def test_a_leads_own_heartbeat_stays_out():
    made, errors_uv = Simulator(hum=0, heart=0, seed=2).take(120), []
    for share in (0, 0.15):
        signals = made.signals.copy()
        signals[:, 9:] += share * signals[:, 8:9]
        output = clean_live(unguarded(made.labels, 250), signals).cleaned
        errors_uv.append((output - made.truth)[30 * 250 :, 0].std())
    assert errors_uv[1] < 1.5 * errors_uv[0]


@pytest.mark.parametrize("rig", RIGS[:2])
@pytest.mark.parametrize("lost", [3, 12, 25, 500])
def test_a_gap_in_a_blink_shifts_nothing(rig, lost):
    made = simulated()
    (labels, signals), cut = wear(rig, made), blink_peaks(made.signals[:, -2], 250)[15] - 20
    cascade = unguarded(labels, 250, "eog")
    arrived = np.delete(signals, np.s_[cut : cut + lost], axis=0)
    estimate = clean_live(cascade, arrived, {cut: lost}).artifacts["eog"][cut:][250:1500, 0]
    is_still = np.abs(made.artifacts["eog"][cut + lost :][250:1500, 0]) < 1
    assert np.abs(np.median(estimate[is_still])) < 5


@pytest.mark.parametrize("rig", RIGS)
def test_it_starts_and_stops_acting_without_a_step(rig):
    labels, signals = wear(rig, simulated())
    steps_uv = np.abs(np.diff(cleaned(labels, signals), axis=0)).max()
    assert steps_uv < 1.5 * np.abs(np.diff(signals[:, :8], axis=0)).max()


def test_a_left_and_a_right_lead_need_no_labels():
    labels, signals = wear(RIGS[2], simulated())
    named, unnamed = (
        cleaned([*labels[:8], *leads], signals) for leads in (("LOC", "ROC"), ("EOG1", "EOG2"))
    )
    np.testing.assert_array_equal(named, unnamed)
    assert (
        snr_db(simulated().truth, named, 250) > snr_db(simulated().truth, signals[:, :8], 250) + 8
    )


def test_without_its_leads_the_default_goes_on_from_the_eeg_and_leads_only_stops():
    made = simulated()
    labels, signals = wear(RIGS[1], made)
    signals[120 * 250 :, 8:] = np.nan
    default, strict = (Cascade(labels, 250, preset) for preset in ("default", "leads-only"))
    for cascade in (default, strict):
        early = cascade.process(signals[:30_000]).cleaned[cascade.delay_samples :]
        assert snr_db(made.truth[: len(early)], early, 250) > 15
        assert cascade.status()["eog"].corrects_from == "leads"
    late = [default.process(signals[30_000:]).cleaned, default.flush().cleaned]
    output = np.vstack([made.truth[: 30_000 - default.delay_samples], *late])
    assert blink_removed_db(made, output, 122) > 15
    assert default.status()["eog"].corrects_from == "eeg"
    assert not strict.process(signals[30_000:]).artifacts["eog"][1000:].any()
    assert strict.status()["eog"].state == "no_reference"


def test_real_blinks_in_quick_runs_are_removed_without_a_lead(data):
    with np.load(data / "corpus/recordings/eyes-fast-blinking.npz") as case:
        labels, signals = list(map(str, case["labels"])), case["x"].astype(float)
        truth = case["truth"][:, 0]
    vertical = band(signals[:, labels.index("VEOG")], 250, 1, "high")
    peaks = signal.find_peaks(vertical, vertical.max() / 3, distance=60)[0]
    in_runs = peaks[1:][(np.diff(peaks) < 0.7 * 250) & (peaks[1:] > 30 * 250)]
    windows = in_runs[:, None] + np.arange(-25, 25)
    before, after = (
        np.ptp((each[:, 0] - truth)[windows], axis=1)
        for each in (signals, cleaned(labels[:19], signals[:, :19]))
    )
    assert len(in_runs) > 20
    assert (after < before / 2).all()


@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize("channels", [1, 8])
def test_blinks_that_point_down_are_removed(rig, channels):
    made = simulated(250, 120, 8)
    labels, signals = wear(rig, made)
    columns = [*range(channels), *range(8, len(labels))]
    output = -cleaned([labels[at] for at in columns], -signals[:, columns])
    assert blink_removed_db(made, output.repeat(8 // channels, axis=1)) > 15


@pytest.mark.parametrize("drift_uv_s", [-60, 200])
def test_an_amplifiers_drift_changes_no_estimate(drift_uv_s):
    labels, signals = wear(RIGS[1], simulated())
    drift = drift_uv_s * np.arange(len(signals))[:, None] / 250
    change = cleaned(labels, signals + drift) - drift - cleaned(labels, signals)
    assert rms(change[40 * 250 :, 0]) < 0.3 * rms(simulated().truth[:, 0])


def conditions_by_second(labels, signals, rate_hz=250, **cascade):
    pipeline = Pipeline(stream_of("EEG", labels, rate_hz), Config(cascade=cascade))
    for start in range(0, len(signals), rate_hz):
        block = signals[start : start + rate_hz]
        pipeline.process_gapless(Block(block, (start + np.arange(len(block))) / rate_hz))
        yield pipeline.conditions().get("uncorrected:eog", "")


def test_health_says_so_while_blinks_are_seen_and_not_corrected():
    labels, signals = wear(RIGS[0], simulated())
    said = list(conditions_by_second(labels, signals))
    assert "stage eog: blinks are seen and not yet corrected" in said[:15]
    assert not any(said[30:])
    assert not any(conditions_by_second(labels, simulated().truth))

    labels, signals = wear(RIGS[1], simulated())
    signals[60 * 250 :, 8:] = np.nan
    said = list(conditions_by_second(labels, signals, preset="leads-only"))
    assert not any(said[30:60])
    assert all(said[75:])


@pytest.mark.parametrize("rate_hz", [10, 25])
def test_eeg_that_is_sampled_too_slowly_passes_and_health_says_why(rate_hz):
    labels, signals = wear(RIGS[1], simulated())
    signals = signals[:: 250 // rate_hz]
    np.testing.assert_array_equal(cleaned(labels, signals, rate_hz), signals[:, :8])
    assert "under 40 Hz" in next(conditions_by_second(labels, signals, rate_hz))


def test_a_restarted_channel_gets_nothing_of_the_eyes_that_it_used_to_show():
    made = simulated()
    signals, artifact = made.signals[:, [0, 1, -2]].copy(), np.zeros((len(made.truth), 2))
    stage = EogStage(Layout(250, ("Fp1", "Fp2"), 3, (2,), lookahead_samples=30))
    restart = blink_peaks(signals[:, 2], 250)[20] - 100
    stage.process(signals[:restart], artifact[:restart])
    later, signals[:, 0] = slice(restart, restart + 200), made.truth[:, 0]
    stage.restart(0)
    stage.process(signals[later], artifact[later])
    assert rms(artifact[later, 0]) < 0.2 * rms(artifact[later, 1])


@pytest.mark.parametrize("labels", [["Fp2"], ["Cz", "Pz"]])
def test_brain_that_a_lead_shares_with_the_eeg_stays(labels):
    made = simulated()
    blink_shares, brain_shares = ([1], [1]) if len(labels) == 1 else ([0.3, 0.15], [0.9, 0.8])
    shared, eyes = made.truth[:, :1], made.artifacts["eog"][:, :1]
    truth = shared * brain_shares + 0.3 * made.truth[:, 6 : 6 + len(labels)]
    signals = np.hstack([truth + eyes * blink_shares, shared + eyes])
    is_still = np.abs(band(eyes[:, 0], 250, 0.5, "high")) < 2
    before, after = (
        band(each, 250, [2, 30])[is_still] for each in (truth, cleaned([*labels, "VEOG"], signals))
    )
    assert rms(after) > 0.9 * rms(before)


def test_a_lead_that_joins_late_is_as_good_as_one_that_was_always_there():
    made = simulated()
    labels, signals = wear(RIGS[1], made)
    late = signals.copy()
    late[: 60 * 250, 8:] = np.nan
    always_db, late_db = (blink_removed_db(made, cleaned(labels, x), 80) for x in (signals, late))
    assert late_db > always_db - 3


@pytest.mark.parametrize("rig", RIGS[:2])
@pytest.mark.parametrize("before_s", [0.4, 0.45, 0.5, 0.55, 0.6])
def test_a_blink_soon_after_a_gap_leaves_no_false_wave(rig, before_s):
    made = simulated()
    (labels, signals), peak = wear(rig, made), blink_peaks(made.signals[:, -2], 250)[15]
    cascade, back = unguarded(labels, 250, "eog"), peak - round(250 * before_s)
    arrived = np.delete(signals[: peak + 250], np.s_[back - 25 : back], axis=0)
    estimate = clean_live(cascade, arrived, {back - 25: 25}).artifacts["eog"][back - 25 :, 0]
    assert estimate.min() > -0.25 * made.artifacts["eog"][peak, 0]


@pytest.mark.parametrize("rig", RIGS[1:])
def test_leads_that_drop_out_at_a_blinks_peak_leave_no_false_drift(rig):
    made = simulated()
    (labels, signals), peak = wear(rig, made), blink_peaks(made.signals[:, -2], 250)[4]
    whole = cleaned(labels, signals)
    signals[peak : peak + 250, 8:] = np.nan
    change = (cleaned(labels, signals) - whole)[peak + 3 * 250 : peak + 15 * 250, 0]
    assert abs(change.mean()) < 0.5 * rms(made.truth[:, 0])


@pytest.mark.parametrize("rig", RIGS[:2])
@pytest.mark.parametrize("channels", [1, 8])
@pytest.mark.parametrize("width_s", [0.012, 0.02])
def test_a_lone_spike_with_the_blinks_sign_and_pattern_keeps_its_size_and_timing(
    rig, channels, width_s
):
    made = simulated(250, 240, channels)
    labels, signals = wear(rig, made)
    eyes, onsets_s = made.artifacts["eog"], between_blinks_s(made.signals[:, -2], 250)
    shares = np.pad(eyes[eyes[:, 0].argmax()] / eyes[:, 0].max(), (0, len(labels) - channels))
    wave = 120 * np.exp(-(((np.arange(250) / 250 - 0.5) / width_s) ** 2))
    found = brain_events.survival(
        functools.partial(cleaned, labels), signals, 250, shares, wave, onsets_s
    )
    assert found[0] == KEPT


@pytest.mark.parametrize("lookahead_s", [0, 0.05])
def test_with_too_little_lookahead_it_reports_events_subtracts_nothing_and_says_so(lookahead_s):
    labels, signals = wear(RIGS[1], simulated())
    cascade = unguarded(labels, 250, "eog", lookahead_s=lookahead_s)
    np.testing.assert_array_equal(cascade.process(signals).cleaned, signals[:, :8])
    blinks = [each for each in cascade.take_events() if each.kind == "blink"]
    assert len(blinks) > 0.9 * len(blink_peaks(signals[:, 8], 250))
    assert "only reported" in cascade.status()["eog"].problem

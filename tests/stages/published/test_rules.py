"""Each update rule against its equations, written out slowly."""

import numpy as np
import padasip
import pytest
from numpy.linalg import inv
from scipy import signal

from streamer import Cascade, ConfigError
from streamer.evaluation.simulator import Simulator
from streamer.stages.published.rules.lms import step_bound
from tests.support.signals import ratio_db, rms

RANDOM = np.random.default_rng(1)
REFERENCES = RANDOM.standard_normal((450, 2))
TAPPED = np.column_stack(
    [np.pad(each, (lag, 0))[:450] for each in REFERENCES.T for lag in range(3)]
)
# A large first sample, so that no early estimate looks like divergence.
EEG = TAPPED @ RANDOM.standard_normal(6) + RANDOM.standard_normal(450) + 50 * (np.arange(450) == 0)
EYE = np.eye(6)
RULES = {
    "lms": {"step": 0.005},
    "nlms": {"step": 0.2},
    "rls": {"eta": 0.05, "forgetting": 0.98},
    "hinf-tv": {"eta": 0.05, "rho": 1e-4, "epsilon": 1.5},
    "hinf-ew": {"eta": 0.05, "forgetting": 0.98, "epsilon": 1.5},
    "hinf-fm": {"eta": 0.05, "epsilon": 1.5, "window_s": 0.4},
}


def cascade_of(kind, labels=("C3", "EOG1", "EOG2"), rule=None, **stage):
    settings = {"kind": "adaptive", "name": "eog", "reference": "eog", "order": 2, **stage}
    settings["rule"] = {"kind": kind, **(RULES[kind] if rule is None else rule)}
    return Cascade(labels, 250, config={"cascade": {"stages": [settings]}})


def ours(kind, channels=1, **changes):
    labels = [*(f"EEG {n}" for n in range(channels)), "EOG1", "EOG2"]
    cascade = cascade_of(kind, labels, RULES[kind] | changes, reference_power=0, highpass_hz=0)
    signals = np.column_stack([*[EEG] * channels, REFERENCES])
    estimates = cascade.process(signals).artifacts["eog"][:, -1]
    assert cascade.status()["eog"].resets == 0
    return estimates


def with_gains(gains):
    weights, estimates = np.zeros(6), []
    for r, y, gain in zip(TAPPED, EEG, gains, strict=False):
        estimates.append(r @ weights)
        weights = weights + gain * (y - estimates[-1])
    return estimates


def lms(step):
    return with_gains(2 * step * TAPPED)


def nlms(step):
    return with_gains(step * r / (0.001 + r @ r) for r in TAPPED)


def rls(eta, forgetting):
    p, gains = eta * EYE, []
    for r in TAPPED:
        gains.append(p @ r / (forgetting + r @ p @ r))  # 18a
        p = (p - np.outer(p @ r, r @ p) / (forgetting + r @ p @ r)) / forgetting  # 18c
    return with_gains(gains)


def hinf_tv(eta, rho, epsilon):
    p, gains = eta * EYE, []
    for r in TAPPED:
        tilde = inv(inv(p) - epsilon**-2 * np.outer(r, r))  # 8c
        gains.append(tilde @ r / (1 + r @ tilde @ r))  # 8a
        p = inv(inv(p) + (1 - epsilon**-2) * np.outer(r, r)) + rho * EYE  # 8d
    return with_gains(gains)


def hinf_ew(eta, forgetting, epsilon):
    inverse, gains = EYE / eta - epsilon**-2 * np.outer(TAPPED[0], TAPPED[0]), []  # 11d
    for r, later in zip(TAPPED, np.roll(TAPPED, -1, axis=0), strict=True):
        gains.append(inv(inverse) @ r / (1 + r @ inv(inverse) @ r))  # 11a
        inverse = forgetting * (inverse + np.outer(r, r)) - epsilon**-2 * np.outer(later, later)
    return with_gains(gains)


def hinf_fm(eta, epsilon, window_s):
    """The recursion of Eq. 14, dropping each sample together with the estimate made for it."""
    gamma, length = epsilon**-2, round(250 * window_s)
    weights, inverse, estimates = np.zeros(6), EYE / eta, []
    for n, (r, y) in enumerate(zip(TAPPED, EEG, strict=True)):
        estimates.append(r @ weights)
        p = inv(inverse - gamma * np.outer(r, r))
        weights = weights + p @ r / (1 + r @ p @ r) * (y - estimates[n])
        inverse = inverse + (1 - gamma) * np.outer(r, r)
        if n >= length:
            old, target = TAPPED[n - length], EEG[n - length] - gamma * estimates[n - length]
            inverse = inverse - (1 - gamma) * np.outer(old, old)
            weights = weights - inv(inverse) @ old * (target - (1 - gamma) * old @ weights)
    return estimates


@pytest.mark.parametrize("channels", [1, 70])
@pytest.mark.parametrize("slow", [lms, nlms, rls, hinf_tv, hinf_ew, hinf_fm])
def test_a_rule_equals_its_equations(slow, channels):
    kind = slow.__name__.replace("_", "-")
    np.testing.assert_allclose(ours(kind, channels), slow(**RULES[kind]), atol=1e-8)


@pytest.mark.parametrize(
    ("kind", "peer"),
    [
        ("lms", padasip.filters.FilterLMS(6, mu=0.01, w="zeros")),
        ("nlms", padasip.filters.FilterNLMS(6, mu=0.2, eps=0.001, w="zeros")),
        ("rls", padasip.filters.FilterRLS(6, mu=0.98, eps=20, w="zeros")),
    ],
)
def test_a_rule_equals_padasip(kind, peer):
    np.testing.assert_allclose(ours(kind), peer.run(EEG, TAPPED)[0], atol=1e-8)


def test_with_a_huge_epsilon_finite_memory_is_sliding_window_least_squares():
    expected = []
    for n, r in enumerate(TAPPED):
        rows, targets = TAPPED[max(n - 100, 0) : n], EEG[max(n - 100, 0) : n]
        expected.append(r @ np.linalg.solve(EYE / 0.05 + rows.T @ rows, rows.T @ targets))
    np.testing.assert_allclose(ours("hinf-fm", epsilon=1e9), expected, atol=1e-8)


def test_the_stability_bound_gives_the_2011_figures_and_a_share_of_it_is_a_step():
    assert [step_bound(16, 0.132), step_bound(32, 0.132)] == pytest.approx([0.047, 0.02367], 0.01)
    signals = np.column_stack([EEG, REFERENCES])
    one, two = (
        cascade_of("lms", rule=rule).process(signals).cleaned
        for rule in ({"step_share": 0.5}, {"step": 0.01})
    )
    np.testing.assert_allclose(one, two)


@pytest.mark.parametrize("kind", ["hinf-tv", "hinf-ew", "hinf-fm"])
def test_a_failed_existence_condition_is_counted_and_the_filter_recovers(kind):
    cascade = cascade_of(kind, rule=RULES[kind] | {"eta": 100.0}, reference_power=0, highpass_hz=0)
    cleaned = cascade.process(np.column_stack([EEG, REFERENCES])).cleaned
    assert cascade.status()["eog"].resets > 0
    assert rms(cleaned[300:]) < 1.3


def test_a_diverging_stage_resets_reports_and_emits_no_garbage():
    made = Simulator(1).take(30)
    cascade = cascade_of("lms", made.labels, {"step": 5.0})
    assert np.abs(cascade.process(made.signals).cleaned).max() < 6 * np.ptp(made.signals[:, 0])
    assert cascade.status()["eog"].resets > 0


def test_the_band_pass_removes_a_leads_noise_and_adds_a_declared_delay():
    noise = RANDOM.standard_normal((15_000, 2))
    slow, fast = (
        signal.sosfiltfilt(signal.butter(4, band, "band", fs=250, output="sos"), column)
        for band, column in zip(([3, 7], [30, 100]), noise.T, strict=True)
    )
    signals, left_db = np.column_stack([slow, slow + fast]), []
    for band in (None, [0.25, 11.5]):
        rule = {"forgetting": 0.9999, "eta": 10.0}
        cascade = cascade_of("rls", ["C3", "EOG"], rule, order=0, reference_band_hz=band)
        left_db.append(ratio_db(cascade.process(signals).cleaned[7000:], slow))
    assert cascade.delay_samples == 49
    assert left_db[1] < -20 < -3 < left_db[0]


def test_too_many_weights_are_refused_with_the_limit():
    with pytest.raises(ConfigError, match=r"602 weights .* the limit for rls is 512"):
        cascade_of("rls", order=300)


@pytest.mark.long
@pytest.mark.parametrize("shape", ["flat", "constant", "sine"])
@pytest.mark.parametrize("kind", RULES)
def test_no_rule_blows_up_in_8_hours_on_a_poor_reference(kind, shape):
    cascade = cascade_of(kind, ["C3", "EOG"], RULES[kind] if "lms" in kind else {}, order=4)
    random, angles = np.random.default_rng(2), 2 * np.pi * 10 * np.arange(900_000) / 250
    reference = {"flat": 0 * angles, "constant": 0 * angles + 80, "sine": 80 * np.sin(angles)}[
        shape
    ]
    for _ in range(8):
        eeg = 10 * random.standard_normal(len(angles))
        cleaned = cascade.process(np.column_stack([eeg, reference])).cleaned
        assert np.abs(cleaned).max() < 100
    rich = 60 * random.standard_normal(60_000)
    cleaned = cascade.process(np.column_stack([eeg[:60_000] + rich, rich])).cleaned
    assert rms(cleaned[-5000:]) < 13

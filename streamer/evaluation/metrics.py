"""The papers' measures. Signals are (samples, channels); a figure is the mean of the channels."""

import numpy as np
from scipy import signal

from streamer.support.compiled import Floats

_TINY = 1e-30
_SEGMENT_S = 4.0


def centred(values: Floats) -> Floats:
    return np.asarray(values - values.mean(axis=0))


def _segment(values: Floats, rate_hz: float) -> int:
    return max(min(round(_SEGMENT_S * rate_hz), len(values) // 4), 2)


def snr_db(truth: Floats, cleaned: Floats) -> float:
    """The truth's power over the error's, each without its mean. At most 200 dB."""
    ratio = (truth.var(axis=0) + _TINY) / ((cleaned - truth).var(axis=0) + _TINY)
    return float(np.minimum(10 * np.log10(ratio), 200).mean())


def mse_uv2(truth: Floats, cleaned: Floats) -> float:
    return float(np.mean((cleaned - truth) ** 2))


def mae_uv(truth: Floats, cleaned: Floats) -> float:
    return float(np.mean(np.abs(cleaned - truth)))


def lse_uv2(truth: Floats, cleaned: Floats) -> float:
    """The sum of squared errors. Anem et al. report an LSE without defining it."""
    return float(np.sum((cleaned - truth) ** 2, axis=0).mean())


def against_truth(truth: Floats, cleaned: Floats) -> dict[str, float]:
    return {each.__name__: each(truth, cleaned) for each in (snr_db, mse_uv2, mae_uv, lse_uv2)}


def coherence_area(one: Floats, other: Floats, rate_hz: float) -> float:
    """The area under the magnitude-squared coherence, as a share of the whole band."""
    _, cross = signal.csd(one, other, nperseg=_segment(one, rate_hz), axis=0)
    powers = [
        signal.welch(each, nperseg=_segment(one, rate_hz), axis=0)[1] for each in (one, other)
    ]
    return float(np.mean(np.abs(cross) ** 2 / (powers[0] * powers[1] + _TINY)))


def peak_cross_correlation(one: Floats, other: Floats) -> float:
    """The largest normalised cross-correlation at any lag."""
    one, other = centred(one), centred(other)
    peaks = signal.fftconvolve(one, other[::-1], axes=0).max(axis=0)
    return float(np.mean(peaks / (np.sqrt((one**2).sum(axis=0) * (other**2).sum(axis=0)) + _TINY)))


def r_ratio(raw: Floats, cleaned: Floats) -> float:
    """RMS removed over RMS left (Eq. 20 of the 2006 paper). Removing brain raises it."""
    return float(np.sqrt((raw - cleaned).var(axis=0) / (cleaned.var(axis=0) + _TINY)).mean())


def attenuation_percent(
    raw: Floats, cleaned: Floats, reference: Floats, rate_hz: float, lowest_hz: float = 0.25
) -> float:
    """The drop in the EEG's power where a one-channel reference is strongest."""
    size = _segment(raw, rate_hz)
    frequencies_hz, power = signal.welch(reference, rate_hz, nperseg=size)
    strongest = np.argmax(power * (frequencies_hz >= lowest_hz))
    before, after = (
        signal.welch(each, nperseg=size, axis=0)[1][strongest] for each in (raw, cleaned)
    )
    return float(100 * np.mean(1 - (after + _TINY) / (before + _TINY)))


def burg_spectrum(
    values: Floats, rate_hz: float, order: int = 12, points: int = 512
) -> tuple[Floats, Floats]:
    """Frequencies, and the one-sided density in µV²/Hz of one channel's autoregressive model."""
    forward = backward = centred(values)
    model, power = np.ones(1), float(forward.var())
    for _ in range(order):
        forward, backward = forward[1:], backward[:-1]
        reflection = -2 * forward @ backward / (forward @ forward + backward @ backward + _TINY)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        model = np.append(model, 0) + reflection * np.append(model, 0)[::-1]
        power *= 1 - float(reflection) ** 2
    frequencies_hz = np.linspace(0, rate_hz / 2, points)
    response = np.polyval(model[::-1], np.exp(-2j * np.pi * frequencies_hz / rate_hz))
    return frequencies_hz, 2 * power / rate_hz / np.abs(response) ** 2

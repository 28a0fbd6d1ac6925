"""ASEF as published: offline, on a whole signal (Melia et al. 2012)."""

import numpy as np
from scipy import signal

from streamer.support.compiled import Floats


def asef(signals: Floats, rate_hz: float, bandwidth_hz: float = 0.0625) -> Floats:
    """Eq. 10 along the first axis: keep the phase and the mean, and low-pass the envelope."""
    mean = signals.mean(axis=0)
    analytic = signal.hilbert(signals - mean, axis=0)
    # The paper asks only for a high order. This one spans two periods of the corner.
    taps = signal.firwin(2 * round(rate_hz / bandwidth_hz) + 1, bandwidth_hz, fs=rate_hz)
    taps = taps.reshape(-1, *[1] * (signals.ndim - 1))
    smooth, covered = (
        signal.fftconvolve(each, np.broadcast_to(taps, (len(taps), *signals.shape[1:])), "same", 0)
        for each in (np.abs(analytic), np.ones(signals.shape))
    )
    return np.asarray(mean + smooth / covered * np.cos(np.angle(analytic)))


def bandwidth_bound_hz(signals: Floats, rate_hz: float) -> Floats:
    """Eq. 9: B <= sqrt(max |dm/dt| sqrt(2) / (4 M(0))), where M(0) is the envelope's integral."""
    envelope = np.abs(signal.hilbert(signals - signals.mean(axis=0), axis=0))
    steepest = np.abs(np.diff(envelope, axis=0)).max(axis=0) * rate_hz
    return np.asarray(np.sqrt(steepest * np.sqrt(2) / (4 * envelope.sum(axis=0) / rate_hz)))

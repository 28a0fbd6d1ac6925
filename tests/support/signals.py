"""Small measuring tools that several test files share."""

import numpy as np
from scipy import signal


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values), axis=axis))


def ratio_db(top, bottom):
    return 20 * np.log10(rms(top) / max(rms(bottom), 1e-12))


def snr_db(truth, cleaned, rate_hz, skip_s=20):
    """Above 0.3 Hz, since the stages leave drift where it is."""
    sections = signal.butter(3, 0.3, "high", fs=rate_hz, output="sos")
    kept = slice(int(skip_s * rate_hz), None)
    brain, error = (signal.sosfiltfilt(sections, x, axis=0)[kept] for x in (truth, cleaned - truth))
    return ratio_db(brain, error)


def beat_locked(eeg, ecg, rate_hz):
    """The mean of the EEG around the R peaks, 5-40 Hz."""
    sections = signal.butter(3, [5, 40], "band", fs=rate_hz, output="sos")
    eeg, size = signal.sosfiltfilt(sections, eeg), np.abs(signal.sosfiltfilt(sections, ecg))
    half = int(0.08 * rate_hz)
    peaks = signal.find_peaks(size[half:-half], size.max() / 2, distance=0.4 * rate_hz)[0]
    return eeg[peaks[:, None] + np.arange(2 * half)].mean(0)


def brain(count, width, seed=0, rms_uv=15.0):
    """Independent channels of noise with a falling spectrum."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).normal(size=(count, width)), axis=0)
    falling = 1 / np.sqrt(np.arange(len(spectrum)) + count / 250)
    values = np.fft.irfft(spectrum * falling[:, None], count, axis=0)
    return rms_uv * (values - values.mean(0)) / values.std(0)


def band(values, rate_hz, corners_hz, kind="band"):
    sections = signal.butter(3, corners_hz, kind, fs=rate_hz, output="sos")
    return signal.sosfiltfilt(sections, values, axis=0)

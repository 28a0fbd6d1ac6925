"""Finds how much later a reference's stamps are than the EEG's, from the artifact that they share.

Every few seconds, a stretch of EEG is correlated with the reference at all lags. Heartbeats and
blinks come unevenly, so over several stretches only the true lag keeps adding up.
"""

from collections.abc import Callable

import numpy as np

from streamer.support.compiled import Floats

REACH_S = 5.0  # Either way.
STRETCH_S = 6.0
BANDS_HZ = {"ecg": (6.0, 32.0), "eog": (1.0, 10.0)}

_RATE_HZ = 125.0  # Above both bands. The peak is then placed between samples.
_SIZE = 2048  # Holds a stretch and the reach on both sides.
_CHANNELS = 6
_KEEP = 0.92  # So the memory is about a minute.
_CLEAR_RATIO = 20.0  # A peak's power over the median's. Chance gives up to about 12.
_RIVAL_SHARE = 0.8  # A steady heart matches at each beat, and then the nearest one wins.
_LEAST_LAG_S = 0.025  # The artifact's own shape can move the peak by nearly this.
_PATIENCE_STRETCHES = 6


class LagFinder:
    """The work, about 2 ms a stretch, is done inside `add`."""

    def __init__(self, rate_hz: float, band_hz: tuple[float, float], lag_s: float = 0.0) -> None:
        self.lag_s, self._band_hz = lag_s, band_hz
        self._length = round((STRETCH_S + REACH_S + 1) * rate_hz)
        self._stretch = round(STRETCH_S * rate_hz)
        self._times_s, self._eeg = np.empty(self._length), np.empty((self._length, 0))
        self._channels, self._filled = np.empty(0, int), 0
        self._spectra: np.ndarray | float = 0.0
        self._last_lag_s, self._failures = np.nan, 0

    @property
    def explains_nothing(self) -> bool:
        return self._failures >= _PATIENCE_STRETCHES

    def add(self, times_s: Floats, eeg: Floats, read: Callable[[Floats], Floats]) -> None:
        """`read` gives the reference at any recent times, without the lag."""
        if not len(self._channels):
            count = min(eeg.shape[1], _CHANNELS)
            self._channels = np.linspace(0, eeg.shape[1] - 1, count).round().astype(int)
            self._eeg = np.empty((self._length, count))
        while len(times_s):
            count = min(len(times_s), self._length - self._filled)
            rows = slice(self._filled, self._filled + count)
            self._times_s[rows], self._eeg[rows] = times_s[:count], eeg[:count, self._channels]
            times_s, eeg, self._filled = times_s[count:], eeg[count:], self._filled + count
            if self._filled == self._length:
                self._study(self._times_s[: self._stretch], self._eeg[: self._stretch], read)
                self._filled -= self._stretch
                for held in (self._times_s, self._eeg):
                    held[: self._filled] = held[self._stretch :]

    def _passed(self, steps: Floats, most: float) -> Floats:
        """The band, at unit power, with outliers cut so that one artifact cannot decide."""
        hz = np.fft.rfftfreq(_SIZE, 1 / _RATE_HZ)[:, None]
        gain = 1 / (1 + (self._band_hz[0] / (hz + 1e-9)) ** 4) / (1 + (hz / self._band_hz[1]) ** 8)
        spectrum = np.fft.rfft(np.where(np.abs(steps) < 1e15, steps, 0.0), _SIZE, 0)
        band = np.fft.irfft(gain * spectrum, _SIZE, 0)[: len(steps)]
        return np.asarray(np.clip(band / (band.std(axis=0) + 1e-30), -most, most))

    def _study(self, times_s: Floats, eeg: Floats, read: Callable[[Floats], Floats]) -> None:
        if not abs(times_s[-1] - times_s[0] - STRETCH_S) < 1:  # It holds a gap.
            return
        reach, count = round(REACH_S * _RATE_HZ), round(STRETCH_S * _RATE_HZ)
        grid_s = times_s[0] + np.arange(-reach, count + reach) / _RATE_HZ
        lead = read(grid_s)
        if np.isnan(lead).all():
            return
        # A running sum, read between grid points, averages the EEG down to the grid's rate.
        with np.errstate(invalid="ignore", over="ignore"):
            steps = np.diff(eeg, axis=0, prepend=eeg[:1])
        sums = np.where(np.abs(steps) < 1e15, steps, 0.0).cumsum(axis=0).cumsum(axis=0)
        edges_s = times_s[0] + (np.arange(count) - 0.5) / _RATE_HZ
        centres_s = times_s + (times_s[-1] - times_s[0]) / len(times_s) / 2
        means = np.diff([np.interp(edges_s[1:-1], centres_s, each) for each in sums.T]).T
        ours = self._passed(np.pad(np.diff(means, axis=0), [(1, 0), (0, 0)]), 4.0)
        theirs = self._passed(np.diff(lead, axis=0), 8.0)
        one, other = np.fft.rfft(ours, _SIZE, 0), np.fft.rfft(theirs, _SIZE, 0)
        spectra = one.conj()[:, :, None] * other[:, None, :]
        if np.shape(self._spectra) != spectra.shape:
            self._spectra = 0.0
        self._spectra = _KEEP * self._spectra + spectra
        # Without negative frequencies, the size is the envelope, whatever the artifact's shape.
        analytic = np.fft.ifft(np.asarray(self._spectra), _SIZE, 0)[: 2 * reach + 1]
        self._judge((np.abs(analytic) ** 2).reshape(len(analytic), -1), reach)

    def _judge(self, powers: Floats, zero: int) -> None:
        ratios = powers / (np.median(powers, axis=0) + 1e-30)
        ratio = ratios[:, ratios.max(axis=0).argmax()]
        inner = ratio[1:-1]
        is_peak = (inner >= ratio[:-2]) & (inner > ratio[2:])
        peaks = 1 + np.flatnonzero(
            is_peak & (inner > max(_RIVAL_SHARE * inner.max(), _CLEAR_RATIO))
        )
        if not len(peaks):
            self._failures, self._last_lag_s = self._failures + 1, np.nan
            return
        best = peaks[np.abs((peaks - zero) / _RATE_HZ - self.lag_s).argmin()]
        before, top, after = ratio[best - 1 : best + 2]
        lag_s = float(best - zero + (before - after) / (before - 2 * top + after) / 2) / _RATE_HZ
        if abs(lag_s - self._last_lag_s) < _LEAST_LAG_S:  # Twice in a row.
            self._failures = 0
            if abs(lag_s - self.lag_s) > _LEAST_LAG_S:
                self.lag_s = lag_s if abs(lag_s) > _LEAST_LAG_S else 0.0
        else:
            self._failures += 1
        self._last_lag_s = lag_s

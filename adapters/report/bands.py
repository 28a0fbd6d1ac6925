"""Power in the EEG's bands, before and after, by stretch of time and by channel."""

from typing import NamedTuple

import numpy as np

from streamer.support.compiled import Flags, Floats

BANDS_HZ = {
    "slow": (0.5, 4),
    "theta": (4, 8),
    "alpha": (8, 12),
    "sigma": (12, 16),
    "beta": (16, 30),
}
WINDOW_S = 2.0

_LEAST_WINDOWS = 5  # Fewer say too little about a stretch.


class Change(NamedTuple):
    """Where a band's power changed by more than a limit."""

    channels: list[int]
    stretches: int
    worst_share: float
    worst_channel: int
    worst_stretch: int


class BandPowers:
    def __init__(self, rate_hz: float, channel_count: int, stretch_count: int) -> None:
        self.window = np.hanning(round(WINDOW_S * rate_hz))
        self.frequencies_hz = hz = np.fft.rfftfreq(len(self.window), 1 / rate_hz)
        self._members = np.array([(low <= hz) & (hz < high) for low, high in BANDS_HZ.values()]).T
        # All windows and those outside eye events; before and after; stretch, channel and band.
        self._sums = np.zeros((2, 2, stretch_count, channel_count, len(BANDS_HZ)))
        self._counts = np.zeros((2, stretch_count))
        self.spectra = np.zeros((2, len(hz)))
        """Before and after, summed over windows, as the mean of the channels."""

    @property
    def window_count(self) -> float:
        return float(self._counts[0].sum())

    def add(self, both: Floats, stretches: np.ndarray, is_calm: np.ndarray) -> None:
        """`both` is (2, channels, samples). The others have a value for each whole window in it."""
        windows = both[..., : len(is_calm) * len(self.window)].reshape(
            *both.shape[:2], len(is_calm), -1
        )
        spectra = np.fft.rfft((windows - windows.mean(axis=3, keepdims=True)) * self.window)
        power = np.nan_to_num(spectra.real**2 + spectra.imag**2, posinf=0)
        self.spectra += power.sum(axis=2).mean(axis=1)
        bands = (power @ self._members).transpose(2, 0, 1, 3)
        for kind, chosen in enumerate((np.ones_like(is_calm), is_calm)):
            np.add.at(self._sums[kind].swapaxes(0, 1), stretches[chosen], bands[chosen])
            np.add.at(self._counts[kind], stretches[chosen], 1)

    def shares(self, is_calm: bool, over: int | None = None) -> Floats:
        """After over before, less 1: (stretches, channels, bands), or summed over an axis."""
        sums = self._sums[int(is_calm)]
        before, after = sums if over is None else sums.sum(axis=1 + over)
        return np.asarray(after / np.where(before > 0, before, np.nan) - 1)

    def change(
        self, band: str, is_calm: bool, limit: float, among: Flags | None = None
    ) -> Change | None:
        """A negative limit looks for falls, and a positive one for rises, among some stretches."""
        counts = self._counts[int(is_calm)] * (True if among is None else among)
        shares = self.shares(is_calm)[..., list(BANDS_HZ).index(band)]
        excess = np.nan_to_num(shares) / limit * (counts >= _LEAST_WINDOWS)[:, None]
        if not (beyond := excess > 1).any():
            return None
        stretch, channel = map(int, np.unravel_index(excess.argmax(), excess.shape))
        channels = np.flatnonzero(beyond.any(axis=0)).tolist()
        return Change(
            channels, int(beyond.any(axis=1).sum()), shares[stretch, channel], channel, stretch
        )

"""Seeded EEG with known artifacts, of any length.

The heart, the eyes and the hum are functions of time, so that they can also be sampled as separate
devices would sample them.
"""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from streamer.support.compiled import Floats

_TEN_TWENTY = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2"]
# P, Q, R, S and T as Gaussians: seconds from the R peak, width in seconds, and µV along two axes
# of the heart. The lead sees the first axis; the scalp sees a little of the second as well.
_WAVES = np.array(
    [
        (-0.17, 0.025, 110, 50),
        (-0.028, 0.009, -130, 150),
        (0.0, 0.011, 1100, 250),
        (0.028, 0.010, -280, -600),
        (0.25, 0.050, 270, 120),
    ]
)


class _Events:
    """Random times, each with a random size between 0 and 1, drawn as far ahead as is asked for."""

    def __init__(self, seed: list[int], shortest_s: float, longest_s: float) -> None:
        self._random = np.random.default_rng(seed)
        self._range_s = shortest_s, longest_s
        self.times_s, self.sizes = np.array([-longest_s / 2]), np.array([0.5])

    def before(self, times_s: Floats) -> np.ndarray[tuple[int, ...], np.dtype[np.intp]]:
        """The index of the last event before each time."""
        while self.times_s[-1] <= times_s.max(initial=0):
            later_s = self.times_s[-1] + np.cumsum(self._random.uniform(*self._range_s, 256))
            self.times_s = np.concatenate([self.times_s, later_s])
            self.sizes = np.concatenate([self.sizes, self._random.random(256)])
        return np.maximum(np.searchsorted(self.times_s, times_s, "right") - 1, 0)


class _Noise:
    """Independent columns of filtered noise with an RMS of 1."""

    def __init__(self, seed: list[int], sections: Floats, width: int, rate_hz: float) -> None:
        self._random = np.random.default_rng(seed)
        self._sections, self._width = sections, width
        self._memory = np.zeros((len(sections), 2, width))
        settle = int(5 * rate_hz)
        self._norm = np.linalg.norm(signal.sosfilt(sections, signal.unit_impulse(settle)))
        self.take(settle)

    def take(self, count: int) -> Floats:
        white = self._random.standard_normal((count, self._width))
        shaped, self._memory = signal.sosfilt(self._sections, white, axis=0, zi=self._memory)
        return np.asarray(shaped / self._norm)


def _pink_sections(rate_hz: float) -> Floats:
    """Alternating poles and zeros give 1/f power from 0.5 Hz, and 1/f² above 30 Hz."""
    poles, zeros = (
        np.exp(-2 * np.pi * np.array(corners_hz) / rate_hz)
        for corners_hz in ([0.5, 2.0, 8.0, 32.0], [1.0, 4.0, 16.0, 1e6])
    )
    return np.asarray(signal.zpk2sos(zeros, poles, 1.0))


@dataclass(frozen=True)
class Simulation:
    """A stretch of signal in µV. `signals` holds the EEG, then ECG, VEOG and HEOG."""

    labels: list[str]
    rate_hz: float
    signals: Floats
    truth: Floats
    artifacts: dict[str, Floats]


class Simulator:
    """1/f EEG with alpha, drifting hum with a third harmonic, heartbeats, blinks and saccades.

    `hum`, `heart` and `eyes` scale how much of each reaches the EEG.
    """

    def __init__(
        self,
        eeg_count: int = 8,
        rate_hz: float = 250.0,
        *,
        seed: int = 0,
        mains_hz: float = 50.0,
        hum: float = 1.0,
        heart: float = 1.0,
        eyes: float = 1.0,
    ) -> None:
        names = _TEN_TWENTY + [f"EEG {number + 1}" for number in range(8, eeg_count)]
        self.labels = [*names[:eeg_count], "ECG", "VEOG", "HEOG"]
        self.rate_hz, self._mains_hz, self._position = rate_hz, mains_hz, 0
        self._beats = _Events([seed, 1], 0.78, 0.95)
        self._blinks = _Events([seed, 2], 1.5, 6.0)
        self._saccades = _Events([seed, 3], 1.0, 7.0)
        self._pink = _Noise([seed, 4], _pink_sections(rate_hz), eeg_count + 5, rate_hz)
        alpha = signal.butter(2, [9, 11], "bandpass", fs=rate_hz, output="sos")
        self._alpha = _Noise([seed, 5], alpha, 1, rate_hz)

        random = np.random.default_rng([seed, 0])
        self._back = back = np.arange(eeg_count) // 2 / max((eeg_count - 1) // 2, 1)
        side = np.where(np.arange(eeg_count) % 2, 1.0, -1.0)
        phases = np.exp(2j * np.pi * random.random((2, eeg_count)))
        self._hum_uv = hum * random.uniform(20, 60, eeg_count) * phases * [[1.0], [0.15]]
        self._heart_share = heart * side * random.uniform(0.02, 0.05, eeg_count) * [[1.0], [0.2]]
        self._eye_share = eyes * np.exp(-2.5 * back) * np.array([0.7 * side**2, 0.3 * side])

    def heart_uv(self, times_s: Floats) -> Floats:
        """(samples, 2): the heart along the lead's axis, and across it."""
        last = self._beats.before(times_s + 0.3)
        since_s = times_s - self._beats.times_s[last]
        waves = np.exp(-0.5 * ((since_s[:, None] - _WAVES[:, 0]) / _WAVES[:, 1]) ** 2)
        breathing = 1 + 0.06 * np.sin(2 * np.pi * 0.25 * times_s)
        return np.asarray(waves @ _WAVES[:, 2:] * breathing[:, None])

    def eyes_uv(self, times_s: Floats) -> Floats:
        """(samples, 2): blinks, and sideways glances that drift back."""
        blink, glance = self._blinks.before(times_s), self._saccades.before(times_s)
        phase = np.maximum(times_s - self._blinks.times_s[blink], 0) / 0.12
        vertical = (180 + 160 * self._blinks.sizes[blink]) * phase**4 * np.exp(4 * (1 - phase))
        since_s = np.maximum(times_s - self._saccades.times_s[glance], 0)
        shape = -np.expm1(-((since_s / 0.03) ** 2)) * np.exp(-((since_s / 0.5) ** 4))
        return np.column_stack([vertical, 360 * (self._saccades.sizes[glance] - 0.5) * shape])

    def _hum(self, times_s: Floats) -> Floats:
        # The frequency wanders by 0.03 Hz over a minute, and the size by a tenth over 40 s.
        cycles = self._mains_hz * times_s + 0.03 * 60 / (2 * np.pi) * np.sin(times_s * np.pi / 30)
        phasors = np.exp(2j * np.pi * np.outer(cycles, [1, 3]))
        size = 1 + 0.1 * np.sin(times_s * np.pi / 20)
        return np.asarray((phasors @ self._hum_uv).real * size[:, None])

    def take(self, duration_s: float) -> Simulation:
        """The next stretch. The signal is the same however it is cut."""
        count = round(duration_s * self.rate_hz)
        times_s = (self._position + np.arange(count)) / self.rate_hz
        self._position += count
        pink, back = self._pink.take(count), self._back
        front_source, back_source, lead_noise = pink[:, :1], pink[:, 1:2], pink[:, 2:5]
        truth = 9 * pink[:, 5:] + 11 * ((1 - back) * front_source + back * back_source)
        truth += (3 + 9 * back) * self._alpha.take(count)
        heart, eyes = self.heart_uv(times_s), self.eyes_uv(times_s)
        artifacts = {
            "mains": self._hum(times_s),
            "ecg": heart @ self._heart_share,
            "eog": eyes @ self._eye_share,
        }
        leads = np.column_stack([heart[:, 0], eyes]) + 3 * lead_noise
        leads[:, 1:2] += 3 * front_source  # An eye lead also picks up the frontal cortex.
        signals = np.hstack([truth + sum(artifacts.values()), leads])
        return Simulation(self.labels, self.rate_hz, signals, truth, artifacts)

"""What cleaning did to a recording that has no truth: to its blinks, its beats and its rhythms.

Events come from plain peak detectors on the raw signals, which owe nothing to any stage.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from streamer.signals.electrodes import frontness
from streamer.support.compiled import Floats

_Samples = NDArray[np.intp]
_LEAST_EVENTS = 3
_BLINK_S, _BEAT_S = (0.25, 0.35), (0.08, 0.08)  # Before and after the peak.
_EYE_S = (0.4, 1.0)
_BANDS_HZ = {"slow_wave_change_%": (0.5, 4), "spindle_change_%": (11, 16)}


def _band(values: Floats, rate_hz: float, low_hz: float, high_hz: float) -> Floats:
    corners_hz = [min(low_hz, 0.3 * rate_hz), min(high_hz, 0.45 * rate_hz)]
    sections = signal.butter(3, corners_hz, "band", fs=rate_hz, output="sos")
    for mains_hz in (each for each in (50, 60) if high_hz >= 30 and each < rate_hz / 2):
        sections = np.vstack([sections, signal.tf2sos(*signal.iirnotch(mains_hz, 8, rate_hz))])
    return np.asarray(
        signal.sosfiltfilt(
            sections,
            values - values.mean(axis=0),
            axis=0,
            padtype="even",
            padlen=min(len(values) - 1, round(rate_hz)),
        )
    )


def _windows(peaks: _Samples, span_s: tuple[float, float], rate_hz: float, count: int) -> _Samples:
    found = peaks[:, None] + np.arange(-round(span_s[0] * rate_hz), round(span_s[1] * rate_hz))
    return np.asarray(found[(found[:, 0] >= 0) & (found[:, -1] < count)])


def _peaks(
    values: Floats, rate_hz: float, least_z: float, width_s: tuple[float, float]
) -> _Samples:
    """In the column and the direction in which they stand out most."""
    scaled = values / (1.48 * np.median(np.abs(values), axis=0) + 1e-30)
    both = np.hstack([scaled, -scaled])
    best = both[:, np.percentile(both, 99.5, axis=0).argmax()]
    least = max(least_z, 0.4 * np.percentile(best, 99.5))
    width = (width_s[0] * rate_hz, max(width_s[1] * rate_hz, 3))
    return np.asarray(signal.find_peaks(best, least, distance=0.3 * rate_hz, width=width)[0])


def _blinks(
    raw: Floats, cleaned: Floats, rate_hz: float, peaks: _Samples, is_calm: NDArray[np.bool_]
) -> dict[str, float | None]:
    windows = _windows(peaks, _BLINK_S, rate_hz, len(raw))
    if len(windows) < _LEAST_EVENTS or is_calm.sum() < windows.shape[1]:
        return {"blinks": len(windows), "blinks_removed_%": None, "spikes_left_%": None}
    channel, size = (
        np.abs(_band(raw, rate_hz, 1, 40)[peaks].mean(axis=0)).argmax(),
        windows.shape[1],
    )

    def heights(low_hz: float) -> tuple[Floats, Floats, Floats]:
        before, after = (
            np.abs(_band(each[:, channel], rate_hz, low_hz, 40)) for each in (raw, cleaned)
        )
        usual = before[is_calm][: is_calm.sum() // size * size].reshape(-1, size)
        return before[windows].max(axis=1), after[windows].max(axis=1), usual.max(axis=1)

    before, after, usual = heights(1)
    is_gone = after < np.maximum(
        before / 4, np.minimum(1.25 * np.percentile(usual, 75), 0.9 * before)
    )
    before, after, usual = heights(15)
    is_spike = after > 1.5 * np.maximum(before, np.median(usual))
    return {
        "blinks": len(windows),
        "blinks_removed_%": 100 * float(is_gone.mean()),
        "spikes_left_%": 100 * float(is_spike.mean()),
    }


def _heartbeat_removed(
    raw: Floats, cleaned: Floats, rate_hz: float, beats: _Samples
) -> float | None:
    """Of the beat-locked mean's energy beyond its noise, in the channel where it is clearest."""
    windows = _windows(beats, _BEAT_S, rate_hz, len(raw))
    if len(windows) < _LEAST_EVENTS:
        return None
    before, after = (_band(each, rate_hz, 2, 40)[windows] for each in (raw, cleaned))
    noises = [each.var(axis=0).mean(axis=0) / len(windows) + 1e-30 for each in (before, after)]
    was, left = (
        (each.mean(axis=0) ** 2).mean(axis=0) - noise
        for each, noise in zip((before, after), noises, strict=True)
    )
    channel = (was / noises[0]).argmax()
    if was[channel] < 2 * noises[0][channel]:  # None to see.
        return None
    return float(100 * np.clip(1 - left[channel] / was[channel], 0, 1))


def _without_beats(values: Floats, rate_hz: float, beats: _Samples) -> Floats:
    """So that removing the heart does not count as a loss of power."""
    if len(beats) > _LEAST_EVENTS:
        interval_s = float(np.median(np.diff(beats))) / rate_hz
        windows = _windows(beats, (0.35 * interval_s, 0.6 * interval_s), rate_hz, len(values))
        values[windows] -= values[windows].mean(axis=0)
    return values


def outcomes(
    labels: Sequence[str], rate_hz: float, raw: Floats, cleaned: Floats, ecg: Floats, eog: Floats
) -> dict[str, float | None]:
    """A figure is None where the recording cannot show it."""
    is_frontal = np.array(frontness(labels)) >= 0.5
    sources = np.hstack([eog, raw[:, is_frontal] if is_frontal.any() else raw])
    if {"TP9", "TP10"} <= set(labels):  # Against Fpz, as on a Muse, blinks are largest there.
        sources = np.hstack([eog, raw])
    peaks = _peaks(_band(sources, rate_hz, 1, 10), rate_hz, 5, (0.04, 0.3))
    is_calm = np.ones(len(raw), bool)
    for peak in peaks:
        is_calm[max(peak - round(_EYE_S[0] * rate_hz), 0) : peak + round(_EYE_S[1] * rate_hz)] = (
            False
        )
    found = _blinks(raw, cleaned, rate_hz, peaks, is_calm)
    beats = _peaks(_band(ecg, rate_hz, 5, 30), rate_hz, 3, (0, 0.12)) if ecg.size else peaks[:0]
    found["heartbeat_removed_%"] = _heartbeat_removed(raw, cleaned, rate_hz, beats)
    if eog.size:  # Slow waves show in the leads too, but make no such steps.
        quick = np.abs(_band(eog, rate_hz, 3, 10))
        is_moving = (quick > 6 * np.median(quick, axis=0)).any(axis=1)
        is_calm &= ~ndimage.maximum_filter1d(is_moving, round(2 * _EYE_S[1] * rate_hz))
    is_calm[: round(rate_hz)] = is_calm[-round(rate_hz) :] = False  # Filters ring at the ends.
    passed = (_band(each, rate_hz, 0.3, 30) for each in (raw, cleaned))  # Without the hum.
    steps = (np.diff(each, axis=0, prepend=each[:1]) for each in passed)
    # Eye events are cut out before filtering, or they would ring on into the calm.
    calm = [
        (_without_beats(each, rate_hz, beats) * is_calm[:, None]).cumsum(axis=0) for each in steps
    ]
    for name, band_hz in _BANDS_HZ.items():
        before, after = (
            (_band(each, rate_hz, *band_hz)[is_calm] ** 2).sum(axis=0) for each in calm
        )
        changes = 100 * (after - before) / (before + 1e-30)
        found[name] = float(changes[np.abs(changes).argmax()]) if is_calm.any() else None
    return found

"""Finds the steady lines that the stage has left, so that users can be told."""

import numpy as np

from streamer.support.compiled import Floats

SEGMENT_S, SEGMENTS = 4.0, 4
CHANNELS = 8
_LOWEST_HZ = 15.0  # Below it, a steady peak is likelier a rhythm or a flicker's response.
_NEAR_HZ = 3.0
_LEAST_RATIO = 20.0  # Over the spectrum beside it, in every segment.
_LEAST_SHARE = 0.01  # Of its channel's power above 1 Hz.
_MOST_LINES = 3


def steady_lines_hz(recent_uv: Floats, rate_hz: float) -> list[float]:
    """In (samples, channels), strongest first."""
    segments = recent_uv.T.reshape(recent_uv.shape[1], SEGMENTS, -1)
    segments = np.nan_to_num(segments - segments.mean(2, keepdims=True))
    powers = np.abs(np.fft.rfft(segments * np.hanning(segments.shape[2]))) ** 2
    hz, steady, mean = (
        np.fft.rfftfreq(segments.shape[2], 1 / rate_hz),
        powers.min(1),
        powers.mean(1),
    )
    shares = steady * (hz > _LOWEST_HZ) / (mean[:, hz > 1].sum(1, keepdims=True) + 1e-300)
    found = list[float]()
    for channel, at in sorted(np.argwhere(shares > _LEAST_SHARE / 2), key=lambda at: -shares[*at]):
        distances_hz, own = np.abs(hz - hz[at]), mean[channel]
        is_new = all(abs(hz[at] - each) > 1 for each in found) and len(found) < _MOST_LINES
        if is_new and steady[channel, at] > _LEAST_RATIO * np.median(own[distances_hz < _NEAR_HZ]):
            found.append(float(np.average(hz, weights=own * (distances_hz < 0.6))))
    return found


def advice(lines_hz: list[float]) -> str:
    values = ", ".join(f"{round(each, 1):g}" for each in sorted(lines_hz))
    what = "a steady line stays" if len(lines_hz) == 1 else "steady lines stay"
    return f"{what} at {values.replace(',', ' Hz,')} Hz; cascade.lines_hz = [{values}] removes that"

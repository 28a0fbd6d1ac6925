"""The peers, behind one call each. They are benchmark dependencies only."""

from collections.abc import Callable

import numpy as np
import padasip
from ezmsg.sigproc.adaptive_lnc import AdaptiveLNCSettings, AdaptiveLNCTransformer
from ezmsg.util.messages.axisarray import AxisArray
from meegkit.asr import ASR


def ezmsg_calls(chunks: list[np.ndarray], rate_hz: float) -> tuple[Callable, list[AxisArray]]:
    """Its mains canceller with default settings, and the messages, built outside the timing."""
    starts = np.cumsum([0, *map(len, chunks)]) / rate_hz
    messages = [
        AxisArray(chunk, ["time", "ch"], {"time": AxisArray.TimeAxis(rate_hz, start)}, key="eeg")
        for chunk, start in zip(chunks, starts, strict=False)
    ]
    return AdaptiveLNCTransformer(AdaptiveLNCSettings(line_freq=50.0)), messages


def padasip_garces_2011(signals: np.ndarray, eeg_count: int, rate_hz: float) -> None:
    """The 2011 cascade: one LMS filter a channel and stage, on shared tapped references."""
    sine = np.sin(2 * np.pi * 50 * np.arange(len(signals)) / rate_hz)[:, None]
    stages = [(sine, 17), (signals[:, eeg_count:][:, :1], 33), (signals[:, eeg_count + 1 :], 33)]
    tapped = []
    for references, taps in stages:
        scaled = np.pad(references / references.std(0) * 0.132**0.5, [(taps - 1, 0), (0, 0)])
        windows = np.lib.stride_tricks.sliding_window_view(scaled, taps, axis=0)
        tapped.append(windows.reshape(len(signals), -1))
    for eeg in signals[:, :eeg_count].T:
        for regressors in tapped:
            lms = padasip.filters.FilterLMS(regressors.shape[1], mu=0.002, w="zeros")
            eeg = lms.run(eeg, regressors)[1]


def calibrated_asr(eeg: np.ndarray, rate_hz: float) -> Callable[[np.ndarray], object]:
    """meegkit's ASR with default settings, for chunks of (samples, channels)."""
    asr = ASR(sfreq=rate_hz)
    asr.fit(eeg.T)
    return lambda chunk: asr.transform(chunk.T)

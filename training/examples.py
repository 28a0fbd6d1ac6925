"""Plays scenes through the run-time stage, and keeps what its networks were given."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numba
import numpy as np
from scipy import ndimage, signal

from streamer.stages.base import Layout
from streamer.stages.eog import EogStage
from streamer.stages.eog._cancel import cancel
from streamer.stages.eog._source import smoother_coefficients
from streamer.stages.eog._state import (
    EVENT_FEATURES,
    FEATURES,
    LOOKAHEADS_S,
    PICKS,
    SLEEP_FEATURES,
    SOURCES,
)
from streamer.stages.eog._waves import FLANK_S
from streamer.support.compiled import Floats, Singles
from training.signals.scenes import EVENT_CARE, Scene

Weights = Mapping[str, Singles]
FRAME_SAMPLES = 2
_WILDEST_STEP = 2000.0  # Deviations. Such a channel was flat, and the screen would have hidden it.
_GRACE_S = 0.6  # More for the blinks' gate, which must act on a blink's first samples.
_OVER_S = 0.6, 2.5  # After a blink's peak.
_HELD_GAZE_S = 4.0  # For longer than this, no gate can know where the eyes rest.


class Played(NamedTuple):
    """By sample, except the events: each has its frame, column and height, then its features."""

    columns: list[int]
    features: Singles
    filters: Singles
    steps: Singles
    events: Floats
    sleep: Singles


class Track(NamedTuple):
    """One source for as long as it was live."""

    features: Singles
    """(frames, FEATURES)"""
    samples: Singles
    """(samples, 12): the source's step and each smoother's rest; the step and level of what must
    go; the step of what may go, or with leads the blinks' step; the size of what must stay; the
    scene's `care`, and the part that could be foreseen; and 1 where a blink is just over.
    Sample 0 is the last of frame 0."""
    delays: tuple[int, ...]
    rate_hz: float


@numba.njit  # type: ignore[untyped-decorator]
def _play(state: Any, signals: Floats, kept: Any) -> int:
    states, logs, line = state
    features, filters, steps, events, sleep = kept
    sources, blinks = states[0].sources[:], states[0].blinks
    artifact, count = np.zeros((1, int(states[0].rig.eeg_count))), 0
    for sample in range(len(signals)):
        before = blinks.event_frame
        for index in range(SOURCES):
            for pick in range(PICKS):
                filters[sample, index, pick] = sources[index].filter[pick]
        cancel(states, logs, line, signals[sample : sample + 1], artifact)
        for index in range(SOURCES):
            steps[sample, index] = sources[index].step if sources[index].is_live else np.nan
            for at in range(FEATURES):
                features[sample, index, at] = sources[index].inputs[at]
        for at in range(SLEEP_FEATURES):
            sleep[sample, at] = states[0].sleep.features[at]
        if blinks.event_frame != before and blinks.event_height_uv:
            events[count, 0], events[count, 1] = blinks.event_frame, blinks.event_column
            events[count, 2] = blinks.event_height_uv
            for at in range(EVENT_FEATURES):
                events[count, 3 + at] = blinks.inputs[at]
            count += 1
    return count


def play(scene: Scene, weights: Weights) -> Played:
    length, width = scene.signals.shape
    layout = Layout(
        scene.rate_hz, tuple(scene.labels), width, tuple(range(len(scene.labels), width))
    )
    stage = EogStage(layout, weights=weights)
    features, filters, steps = (
        np.zeros((length, SOURCES, *shape), np.float32) for shape in ((FEATURES,), (PICKS,), ())
    )
    events = np.zeros((length // 16, 3 + EVENT_FEATURES))
    sleep = np.zeros((length, SLEEP_FEATURES), np.float32)
    count = _play(stage._state, scene.signals.copy(), (features, filters, steps, events, sleep))
    columns = list(stage._rig["column"].astype(int))
    return Played(columns, features, filters, steps, events[:count], sleep)


def labelled_events(scene: Scene, played: Played) -> Floats:
    """Each event's features, whether it was a blink or else like one, and the scene's `care`."""
    peaks, columns = (
        FRAME_SAMPLES * played.events[:, 0].astype(int),
        played.events[:, 1].astype(int),
    )
    flank = round(FLANK_S * scene.rate_hz)
    blink_share, gaze_share = (
        (each[peaks, columns] - (each[peaks - flank, columns] + each[peaks + flank, columns]) / 2)
        / played.events[:, 2]
        for each in (scene.blinks, scene.vertical)
    )
    since_s = peaks[:, None] / scene.rate_hz - np.array([-1, *scene.blink_times_s])
    is_blink = (blink_share > 0.55) & ((since_s > -0.1) & (since_s < 0.12)).any(1)
    # A glance upward or a long closure has the blinks' pattern, so learning from it does no harm.
    tops = (np.array([0, *scene.blink_times_s]) * scene.rate_hz).astype(int)
    is_upward = scene.blinks[tops].sum(0)[columns] * played.events[:, 2] > 0
    is_alike = ~is_blink & is_upward & (blink_share + gaze_share > 0.55)
    return np.column_stack([played.events[:, 3:], is_blink, is_alike, scene.care[peaks]])


def labelled_sleep(scene: Scene, played: Played) -> Floats:
    """The features of sleep now and then, once they have settled, and whether eyes are still."""
    return np.column_stack([played.sleep, scene.care == 1])[round(8 * scene.rate_hz) :: 100]


def _unit(rest_steps: Floats, eye_steps: Floats, rate_hz: float) -> Floats:
    """The usual RMS of what must stay, from 0.8 Hz up. It is larger beside very large eyes."""
    rest, eye = (
        signal.lfilter([1], [1, 5 / rate_hz - 1], each) for each in (rest_steps, eye_steps)
    )
    starts = np.arange(0, len(rest), round(rate_hz))
    seconds = ndimage.median_filter(np.add.reduceat(rest**2, starts) / rate_hz, 9, mode="mirror")
    power = np.interp(np.arange(len(rest)), starts, seconds) + 0.001 * eye.var() + 0.02
    return np.asarray(np.sqrt(power))


def _is_just_over(scene: Scene) -> Floats:
    times_s = np.arange(len(scene.care)) / scene.rate_hz
    peaks_s = np.array([-np.inf, *scene.blink_times_s, np.inf])
    later = np.searchsorted(peaks_s, times_s)
    since_s, until_s = times_s - peaks_s[later - 1], peaks_s[later] - times_s
    return np.asarray((since_s > _OVER_S[0]) & (since_s < _OVER_S[1]) & (until_s > 0.3), float)


def tracks(scene: Scene, played: Played, of_leads: bool) -> list[Track]:
    """The lead sources', or the blink source's."""
    found = []
    blinks, vertical = scene.blinks[:, played.columns], scene.vertical[:, played.columns]
    eyes = blinks + vertical + scene.horizontal[:, played.columns] if of_leads else blinks
    eye_steps, other_steps = (
        np.diff(each, axis=0, prepend=each[:1]) for each in (eyes, blinks if of_leads else vertical)
    )
    if of_leads:
        eyes = signal.lfilter([1], [1, 1 / (_HELD_GAZE_S * scene.rate_hz) - 1], eye_steps, axis=0)
    foreseen = scene.care.copy()
    if not of_leads:
        wait = round(_GRACE_S * scene.rate_hz)
        foreseen[wait:] = np.where(
            (scene.care[wait:] == EVENT_CARE) | (scene.care[:-wait] > EVENT_CARE),
            scene.care[wait:],
            0,
        )
    marks = scene.care, foreseen, _is_just_over(scene)
    delays = tuple(int(each * scene.rate_hz + 1e-9) for each in LOOKAHEADS_S)
    for index in range(1, SOURCES) if of_leads else [0]:
        is_live = np.isfinite(played.steps[:, index])
        edges = np.flatnonzero(np.diff(is_live, prepend=False, append=False)).reshape(-1, 2)
        for start, stop in edges[np.diff(edges)[:, 0] > 10 * scene.rate_hz]:
            span = slice(start + FRAME_SAMPLES, stop - 1)
            step, filters = played.steps[span, index], played.filters[span, index]
            if np.abs(step).max() > _WILDEST_STEP:
                continue
            rests = [
                signal.lfilter(row[:2], [1, *row[2:]], step)
                for row in smoother_coefficients(scene.rate_hz)
            ]
            truths = [
                np.einsum("sp,sp->s", filters, each[span])
                for each in (eye_steps, eyes, other_steps)
            ]
            unit = _unit(
                step - truths[0] - (0 if of_leads else truths[2]), truths[0], scene.rate_hz
            )
            samples = np.column_stack(
                [step, *rests, *truths, unit, *(each[span] for each in marks)]
            )
            features = played.features[span, index][::FRAME_SAMPLES].copy()
            found.append(Track(features, samples.astype(np.float32), delays, scene.rate_hz))
    return found

"""Plays scenes through the run-time stage, and keeps what its networks were given."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from streamer.stages.base import Layout
from streamer.stages.eog import EogStage
from streamer.stages.eog._cancel import clean
from streamer.stages.eog._state import (
    EVENT_FEATURES,
    FEATURES,
    FRAME_S,
    FRAMES,
    LOOKAHEADS,
    RISES_S,
    SENSORS,
    SLEEP_FEATURES,
    SOURCES,
)
from streamer.stages.eog._waves import FLANK_S
from streamer.support.compiled import OPTIONS, Floats, Singles
from training.signals.scenes import Scene

Weights = Mapping[str, Singles]
_FRAME_SAMPLES = 2
_WILDEST_RISE = 2000.0  # Deviations. Such a channel was flat, and the screen would have hidden it.
_OVER_S = 0.6, 2.5  # After a blink's peak.
_HELD_GAZE_S = 4.0  # For longer than this, no gate can know where the eyes rest.


class Played(NamedTuple):
    """By frame, except the events: each has its frame, column and height, then its features."""

    columns: list[int]
    features: Singles
    filters: Singles
    rises: Singles
    events: Floats
    sleep: Singles


class Track(NamedTuple):
    """One source for as long as it was live."""

    features: NDArray[np.float16]
    """(frames, FEATURES)"""
    waves: Singles
    """(9, frames): the source's change and its two rises; the change and level of what must go; the
    change of what may go, or with leads of the blinks; the size of what must stay; the scene's
    `care`; and 1 where a blink is just over."""


@numba.njit(**OPTIONS)  # type: ignore[untyped-decorator]
def _play(state: Any, signals: Floats, artifact: Floats, kept: Any) -> int:
    states, logs, line = state
    features, filters, rises, events, sleep = kept
    sources, blinks = states[0].sources[:], states[0].blinks
    count = 0
    for frame in range(len(features)):
        before, first = blinks.event_frame, _FRAME_SAMPLES * frame
        clean(states[0], logs[0], line, signals[first : first + _FRAME_SAMPLES], artifact)
        for index in range(SOURCES):
            source = sources[index]
            rises[frame, index] = source.rises[frame % FRAMES] if source.is_live else np.nan
            for sensor in range(SENSORS):
                filters[frame, index, sensor] = source.filter[sensor]
            for at in range(FEATURES):
                features[frame, index, at] = source.inputs[at]
        for at in range(SLEEP_FEATURES):
            sleep[frame, at] = states[0].sleep.features[at]
        if blinks.event_frame != before and blinks.event_height_uv:
            events[count, 0], events[count, 1] = blinks.event_frame, blinks.event_column
            events[count, 2] = blinks.event_height_uv
            for at in range(EVENT_FEATURES):
                events[count, 3 + at] = blinks.inputs[at]
            count += 1
    return count


def play(scene: Scene, weights: Weights) -> Played:
    """The stage is told the rate that gives two samples a frame. Real frames may be shorter too."""
    length, width = len(scene.signals) // _FRAME_SAMPLES, scene.signals.shape[1]
    layout = Layout(
        _FRAME_SAMPLES / FRAME_S,
        tuple(scene.labels),
        width,
        tuple(range(len(scene.labels), width)),
        lookahead_samples=_FRAME_SAMPLES * LOOKAHEADS[1].frames,
    )
    stage = EogStage(layout, weights=weights)
    features, filters, rises = (
        np.zeros((length, SOURCES, *shape), np.float32) for shape in ((FEATURES,), (SENSORS,), ())
    )
    events = np.zeros((length // 8, 3 + EVENT_FEATURES))
    sleep = np.zeros((length, SLEEP_FEATURES), np.float32)
    kept, artifact = (
        (features, filters, rises, events, sleep),
        np.zeros((_FRAME_SAMPLES, len(scene.labels))),
    )
    count = _play(stage._state, scene.signals.copy(), artifact, kept)
    columns = list(stage._montage["column"].astype(int)[: int(stage._montage["sensor_count"])])
    return Played(columns, features, filters[..., : len(columns)], rises, events[:count], sleep)


def frame_means(values: Floats) -> Floats:
    """As the stage takes them, along the first axis."""
    padded = np.concatenate([values[:1], values])
    return np.asarray((padded[:-2:2] + 2 * padded[1::2] + padded[2::2]) / 4)


def labelled_events(scene: Scene, played: Played) -> Floats:
    """Each event's features, whether it was a blink or else like one, and the scene's `care`."""
    peaks, columns = (
        _FRAME_SAMPLES * played.events[:, 0].astype(int),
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
    rows = np.column_stack([played.sleep, scene.care[::_FRAME_SAMPLES] == 1])
    return rows[round(8 / FRAME_S) :: 50]


def _risen(changes: Floats | Singles, span_s: float) -> Floats:
    keep = 1 - FRAME_S / span_s
    return np.asarray(signal.lfilter([keep], [1, -keep], changes, axis=0))


def _unit(rest_changes: Floats, eye_changes: Floats) -> Floats:
    """The usual RMS of what must stay, from 0.8 Hz up. It is larger beside very large eyes."""
    rest, eye = _risen(rest_changes, 0.2), _risen(eye_changes, 0.2)
    starts = np.arange(0, len(rest), round(1 / FRAME_S))
    seconds = ndimage.median_filter(np.add.reduceat(rest**2, starts) * FRAME_S, 9, mode="mirror")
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
    blinks, vertical, horizontal = (
        frame_means(each[:, played.columns])
        for each in (scene.blinks, scene.vertical, scene.horizontal)
    )
    eyes, others = (blinks + vertical + horizontal, blinks) if of_leads else (blinks, vertical)
    eye_changes, other_changes = (
        np.diff(each, axis=0, prepend=each[:1]) for each in (eyes, others)
    )
    if of_leads:
        eyes = _risen(eye_changes, _HELD_GAZE_S)
    marks = np.array([scene.care, _is_just_over(scene)])[:, ::_FRAME_SAMPLES]
    for index in range(1, SOURCES) if of_leads else [0]:
        is_live = np.isfinite(played.rises[:, index])
        edges = np.flatnonzero(np.diff(is_live, prepend=False, append=False)).reshape(-1, 2)
        for span in (slice(*each) for each in edges[np.diff(edges)[:, 0] > 10 / FRAME_S]):
            changes, filters = played.rises[span, index], played.filters[span, index]
            if np.abs(changes).max() > _WILDEST_RISE:
                continue
            truths = [
                np.einsum("fp,fp->f", filters, each[span])
                for each in (eye_changes, eyes, other_changes)
            ]
            unit = _unit(changes - truths[0] - (0 if of_leads else truths[2]), truths[0])
            rises = [_risen(changes, span_s) for span_s in RISES_S]
            waves = np.array([changes, *rises, *truths, unit, *marks[:, span]], np.float32)
            found.append(Track(played.features[span, index].astype(np.float16), waves))
    return found

"""Notes each blink and eye movement when it ends."""

import math

from streamer.stages.eog._state import Blinks, Gaze, Rig, Space
from streamer.support.compiled import helper
from streamer.support.event_log import Notes, note

KINDS = ("blink", "eye_movement")
_LATE_S = 0.05  # By which an event is seen after it began.
_END_SHARE = 0.2  # Of its peak.
_LONGEST_S = 1.0  # So that a decoder hears of it in time.
_LEAST_BLINK = 0.3  # Of the usual one.
_MOVEMENT_RATIO = 12.0  # Power over the brain's.


@helper
def _end(rig: Rig, space: Space, notes: Notes, kind: int, peak: float) -> None:
    """An event touches the channels in which it exceeded the background."""
    count, late = int(rig.eeg_count), math.floor(_LATE_S * rig.rate_hz)
    onset = space.event_onset_samples - late
    slot = note(notes, kind, onset, notes.now_samples - onset, count)
    for channel in range(count):
        power_uv2 = 0.0
        for source in range(int(space.source_count)):
            power_uv2 = max(power_uv2, space.patterns_uv[source, channel] ** 2 * peak)
        notes.channels[slot, channel] = power_uv2 > space.quiet_uv2[channel]


@helper
def watch_blinks(rig: Rig, space: Space, blinks: Blinks, notes: Notes) -> None:
    size = space.course[0]
    if not space.event_peak:
        if space.gate[0] > 0.5 and size > 0 and blinks.is_rising:
            space.event_onset_samples, space.event_peak = notes.now_samples, size
        return
    space.event_peak = max(space.event_peak, size)
    is_long = notes.now_samples - space.event_onset_samples > _LONGEST_S * rig.rate_hz
    if size < _END_SHARE * space.event_peak or is_long or not space.source_count:
        if space.event_peak > _LEAST_BLINK * blinks.usual_size:
            _end(rig, space, notes, 0, space.event_peak**2)
        space.event_peak = 0.0


@helper
def watch_gaze(rig: Rig, space: Space, gaze: Gaze, notes: Notes, blink_gate: float) -> None:
    """Once a frame."""
    is_rising, gaze.last_envelope = gaze.envelope > gaze.last_envelope, gaze.envelope
    if blink_gate > 0.5:
        space.event_peak = 0.0
    elif space.event_peak:
        space.event_peak = max(space.event_peak, gaze.envelope)
        is_long = notes.now_samples - space.event_onset_samples > _LONGEST_S * rig.rate_hz
        if gaze.envelope < _END_SHARE * space.event_peak or is_long:
            _end(rig, space, notes, 1, space.event_peak)
            space.event_peak = 0.0
    elif is_rising and gaze.envelope > _MOVEMENT_RATIO * gaze.teaching_power:
        space.event_onset_samples, space.event_peak = notes.now_samples, gaze.envelope

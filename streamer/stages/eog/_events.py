"""Notes each blink and eye movement when it ends."""

import math

from streamer.stages.eog._state import BLINKNESS, SOURCES, Montage, Source
from streamer.support.compiled import Records, helper
from streamer.support.event_log import Notes, note

KINDS = ("blink", "eye_movement")
_LATE_S = 0.08  # By which an event is seen after it began.
_LEAST_Z = 6.0
_END_SHARE = 0.2  # Of its peak.
_RELEASE_S = 0.2  # Carries a lead's event through its rebound.
_LONGEST_S = 1.0  # So that a decoder gets it in time.


@helper
def _end(montage: Montage, source: Source, notes: Notes, kind: int) -> None:
    """An event touches the channels in which it exceeded the background."""
    count, late_samples = int(montage.eeg_count), math.floor(_LATE_S / montage.step_s)
    onset = source.event_onset_samples - math.floor(montage.due_frames * montage.frame_samples)
    length = notes.now_samples - source.event_onset_samples + late_samples
    slot = note(notes, kind, onset - late_samples, length, count)
    for column in range(count):
        size_uv = source.pattern_uv[column] * source.event_peak
        notes.channels[slot, column] = size_uv**2 > montage.usual_uv2[0, column]


@helper
def detect_events(montage: Montage, sources: Records, notes: Notes) -> None:
    """Once a frame. An event belongs to the first source that shows it."""
    is_taken = False
    for index in range(SOURCES):
        source = sources[index]
        size = source.gate * (abs(source.risen[0]) if index else source.risen[0])
        is_rising = size > source.event_level
        source.event_level = max(
            size, source.event_level * (1 - montage.frame_s / _RELEASE_S), 1e-9
        )
        if index and is_taken:
            source.event_peak = 0.0
        elif not source.event_peak and is_rising and size > _LEAST_Z:
            source.event_onset_samples, source.event_peak = notes.now_samples, size / 2
        if not source.event_peak:
            is_taken |= source.event_level > _LEAST_Z
            continue
        is_taken = True
        if size > source.event_peak:
            source.event_peak, source.event_blinkness = size, source.outputs[BLINKNESS]
        is_long = (notes.now_samples - source.event_onset_samples) * montage.step_s > _LONGEST_S
        if is_long or (source.event_level if index else size) < _END_SHARE * source.event_peak:
            is_blink = index == 0 or (source.event_blinkness > 0 and not sources[0].is_live)
            _end(montage, source, notes, int(not is_blink))
            source.event_peak = 0.0

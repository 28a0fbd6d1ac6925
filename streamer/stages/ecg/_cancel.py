"""What happens at every sample."""

import math

from streamer.stages.ecg._lead import denoise
from streamer.stages.ecg._state import Lead, Rig, Tracker
from streamer.stages.ecg._timing import follow_beats
from streamer.stages.ecg._tracker import settle
from streamer.support.compiled import Floats, Records, helper, kernel

_HELD_S = 0.03  # A channel's last value stands in for it this long.


@helper
def _take_sample(rig: Rig, values: Floats, held: Floats) -> None:
    step_s = rig.step_s  # Read in the loop, it might be among what is written: no vector code.
    for column in range(len(values)):
        held[column] = values[column]
    for column in range(len(values)):
        value, last_uv = values[column], rig.last_uv[column]
        is_missing = math.isnan(value)
        rig.missing_s[column] = missing_s = (rig.missing_s[column] + step_s) * is_missing
        rig.present_s[column] = (rig.present_s[column] + step_s) * (missing_s < 1)
        rig.last_uv[column] = value = last_uv if is_missing & (missing_s <= _HELD_S) else value
        rig.sum_uv[column] += value


@helper
def _end_frame(rig: Rig, steps_uv: Floats) -> None:
    frame_samples = rig.frame_samples
    for column in range(len(steps_uv)):
        level_uv, rig.sum_uv[column] = rig.sum_uv[column] / frame_samples, 0.0
        steps_uv[column], rig.level_uv[column] = level_uv - rig.level_uv[column], level_uv
    rig.position, rig.frames = 0.0, rig.frames + 1


@helper
def _add_beats(
    rig: Rig, tracker: Tracker, lead: Lead, complexes_uv: Floats, offset: float
) -> tuple[float, float]:
    """Each possible beat, by its probability. Returns the lead's, and the chance of a complex."""
    beat_uv, inside = 0.0, 0.0
    for index in range(int(tracker.likely_count * tracker.is_sure)):
        age = tracker.likely_ages[index]
        chance, place = tracker.share * tracker.likely_chances[index], age + offset
        if 0 <= place < rig.points - 1:
            point, later = int(place), chance * (place - int(place))
            beat_uv += (chance - later) * lead.beat_uv[point] + later * lead.beat_uv[point + 1]
            inside += chance * (abs(place + 1 - rig.peak) < rig.reach)
            point -= int(rig.first) - 1
            if 0 <= point < len(complexes_uv) - 1:
                this_uv, next_uv = complexes_uv[point], complexes_uv[point + 1]
                for column in range(len(this_uv)):
                    rig.estimate_uv[column] += (chance - later) * this_uv[column] + later * next_uv[
                        column
                    ]
    return beat_uv, min(inside, 1.0)


@kernel
def cancel(
    hearts: Records,
    past: Floats,
    complexes_uv: Floats,
    line: Floats,
    signals: Floats,
    artifact: Floats,
) -> None:
    """`past` holds the frames' steps, and `line` is the delay."""
    heart = hearts[0]
    rig, tracker, template, lead = heart.rig, heart.tracker, heart.template, heart.lead
    delay = (len(line) - 1 - (rig.frame_samples - 1) / 2) / rig.frame_samples
    for sample in range(len(signals)):
        values, found = signals[sample], artifact[sample]
        _take_sample(rig, values, line[int(rig.samples) % len(line)])
        rig.samples, rig.position = rig.samples + 1, rig.position + 1
        if rig.position == rig.frame_samples:
            _end_frame(rig, past[int(rig.frames) % len(past)])
            follow_beats(heart, past, complexes_uv)
            settle(rig, tracker, rig.points + max(delay, 0.0) + 2)
        for column in range(len(values)):
            rig.estimate_uv[column] = 0.0
        due, lead_uv = line[int(rig.samples) % len(line)], 0.0
        offset = rig.position / rig.frame_samples - delay
        beat_uv, inside = _add_beats(rig, tracker, lead, complexes_uv, offset)
        if tracker.is_sure and tracker.is_on_lead:
            lead_uv = denoise(rig, lead, due[int(heart.whitener.column)], beat_uv, inside)
        for column in range(len(values)):
            rig.estimate_uv[column] += lead_uv * template.lead_share[column]
            values[column] = due[column] - rig.estimate_uv[column]
        for column in range(len(found)):
            found[column] = 0.0 if math.isnan(due[column]) else rig.estimate_uv[column]

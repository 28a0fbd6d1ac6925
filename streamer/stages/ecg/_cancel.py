"""What happens at every sample."""

import math

from streamer.stages.ecg._lead import denoise
from streamer.stages.ecg._state import Lead, Montage, Tracker
from streamer.stages.ecg._timing import follow_beats
from streamer.stages.ecg._tracker import settle
from streamer.support.compiled import Floats, Records, helper, kernel
from streamer.support.delay import delay
from streamer.support.history import row

_HELD_S = 0.03  # A channel's last value stands in for it this long.


@helper
def _take_sample(montage: Montage, values: Floats) -> None:
    step_s = montage.step_s  # Read in the loop, it might be among what is written: no vector code.
    for column in range(len(values)):
        value, last_uv = values[column], montage.last_uv[column]
        is_missing = math.isnan(value)
        montage.missing_s[column] = missing_s = (montage.missing_s[column] + step_s) * is_missing
        montage.present_s[column] = (montage.present_s[column] + step_s) * (missing_s < 1)
        montage.last_uv[column] = value = last_uv if is_missing & (missing_s <= _HELD_S) else value
        montage.sum_uv[column] += value


@helper
def _end_frame(montage: Montage, steps_uv: Floats) -> None:
    frame_samples = montage.frame_samples
    for column in range(len(steps_uv)):
        level_uv, montage.sum_uv[column] = montage.sum_uv[column] / frame_samples, 0.0
        steps_uv[column], montage.level_uv[column] = level_uv - montage.level_uv[column], level_uv
    montage.position, montage.frames = 0.0, montage.frames + 1


@helper
def _add_beats(
    montage: Montage, tracker: Tracker, lead: Lead, complexes_uv: Floats, offset: float
) -> tuple[float, float]:
    """Each possible beat, by its probability. Returns the lead's, and the chance of a complex."""
    beat_uv, inside = 0.0, 0.0
    for index in range(int(tracker.likely_count * tracker.is_sure)):
        age = tracker.likely_ages[index]
        chance, place = tracker.share * tracker.likely_chances[index], age + offset
        if 0 <= place < montage.points - 1:
            point, later = int(place), chance * (place - int(place))
            beat_uv += (chance - later) * lead.beat_uv[point] + later * lead.beat_uv[point + 1]
            inside += chance * (abs(place + 1 - montage.peak) < montage.reach)
            point -= int(montage.first) - 1
            if 0 <= point < len(complexes_uv) - 1:
                this_uv, next_uv = complexes_uv[point], complexes_uv[point + 1]
                for column in range(len(this_uv)):
                    montage.estimate_uv[column] += (chance - later) * this_uv[
                        column
                    ] + later * next_uv[column]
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
    montage, tracker, template, lead = heart.montage, heart.tracker, heart.template, heart.lead
    lag = (len(line) / signals.shape[1] - (montage.frame_samples - 1) / 2) / montage.frame_samples
    for sample in range(len(signals)):
        values, found = signals[sample], artifact[sample]
        _take_sample(montage, values)
        delay(line, int(montage.samples) * len(values), values)
        montage.samples, montage.position = montage.samples + 1, montage.position + 1
        if montage.position == montage.frame_samples:
            _end_frame(montage, row(past, montage.frames))
            follow_beats(heart, past, complexes_uv)
            settle(montage, tracker, montage.points + max(lag, 0.0) + 2)
        for column in range(len(values)):
            montage.estimate_uv[column] = 0.0
        lead_uv, offset = 0.0, montage.position / montage.frame_samples - lag
        beat_uv, inside = _add_beats(montage, tracker, lead, complexes_uv, offset)
        if tracker.is_sure and tracker.is_on_lead:
            lead_uv = denoise(montage, lead, values[int(heart.whitener.column)], beat_uv, inside)
        for column in range(len(values)):
            montage.estimate_uv[column] += lead_uv * template.lead_share[column]
            values[column] -= montage.estimate_uv[column]
        for column in range(len(found)):
            found[column] = 0.0 if math.isnan(values[column]) else montage.estimate_uv[column]

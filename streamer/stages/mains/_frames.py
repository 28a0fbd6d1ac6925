"""What happens ten times a second: measure each line, and set the notches and the phase anew."""

import math

from streamer.stages.mains._bank import choose, score, track
from streamer.stages.mains._jumps import hold, set_thresholds
from streamer.stages.mains._phase import (
    catch,
    follow_phase,
    measure,
    remove_image,
    spin_rad,
    steer,
    unknown_offset_var,
)
from streamer.stages.mains._state import RIVALS, Hum
from streamer.stages.mains._transients import restart_filters, set_limit
from streamer.support.compiled import Records, helper, inlined

_STEADY_TRACKER = 3  # Slow enough to show a phase error, and quick enough for a changing size.
_STALE_FRAMES = 20  # After 2 s unseen, an electrode has been handled and its hum is another.
_HEARD_SNR = 3.0  # Summed over channels.
_CLEAR_EVIDENCE = 8.0  # Beyond what a notch needs once mains has been heard.
_YOUNG_FRAMES = 10.0  # Twice as much is needed then, since the noise is hardly known.
_RIVAL_RATIO = 4.0  # By which the other candidate frequency must be the louder,
_RIVAL_FRAMES = 10  # and for how long, once hum has been followed for
_SETTLED_FRAMES = 30  # this long. Before that, two frames are enough.
_MOST_SPREAD = 0.125  # Of a frame. Any later, and the phase would be steered on stale news.


@helper
def _forget(hum: Hum, lines: Records, trackers: Records, column: int) -> None:
    restart_filters(hum, column)
    hum.jump_threshold_uv2[column] = hum.limit_uv2[column] = math.inf
    hum.usual_uv2[column] = hum.rescue_samples[column] = 0.0
    hum.age_frames[column] = hum.frames_seen[column] = hum.forget[column] = 0.0
    hold(lines, column)
    for index in range(len(lines)):
        line = lines[index]
        line.real_uv[column] = line.imag_uv[column] = line.noise_uv2[column] = 0.0
        line.choice[column] = line.chosen_uv2[column] = 0.0
        for number in range(trackers.shape[1]):
            tracker = trackers[index, number]
            tracker.real_uv[column] = tracker.imag_uv[column] = tracker.cost[column] = 0.0
            tracker.slope_real_uv[column] = tracker.slope_imag_uv[column] = 0.0


@helper
def begin(hum: Hum, tunings: Records, lines: Records, trackers: Records) -> None:
    """Start afresh at the present candidate frequency."""
    for column in range(int(hum.columns)):
        _forget(hum, lines, trackers, column)
    hum.frames, hum.position, hum.offset_var = 1.0, 0.0, unknown_offset_var(hum)
    hum.is_heard = hum.guide = 0.0
    hum.rival_frames = hum.offset_rad = hum.steering_rad = hum.phase_var = hum.cross_var = 0.0
    for index in range(len(lines)):
        lines[index].cos, lines[index].sin = 1.0, 0.0
        lines[index].spin_real = lines[index].spin_imag = lines[index].heard_uv2 = 0.0
        lines[index].image_real = lines[index].image_imag = 0.0
        for column in range(int(hum.columns)):
            lines[index].sum_real_uv[column] = lines[index].sum_imag_uv[column] = 0.0
    steer(hum, tunings[int(hum.option)], lines, 0.0)


@helper
def _judge_frame(hum: Hum) -> None:
    for column in range(int(hum.columns)):
        set_limit(hum, column)
        whole = hum.missing_samples[column] <= hum.frame_samples / 4
        hum.usable[column] = whole and hum.rescue_samples[column] == 0
        if hum.usable[column]:
            hum.age_frames[column] += 1
            hum.frames_seen[column] += 1
            power_uv2, usual_uv2 = hum.energy_uv2[column] / hum.frame_samples, hum.usual_uv2[column]
            if hum.frames_seen[column] > 10 and usual_uv2 > 0:  # Before that, hum is still in it.
                power_uv2 = 0.9 * usual_uv2 + 0.1 * min(power_uv2, 4 * usual_uv2)
            hum.usual_uv2[column] = power_uv2
        hum.unseen_frames[column] = 0.0 if hum.usable[column] else hum.unseen_frames[column] + 1
        if hum.unseen_frames[column] == _STALE_FRAMES:
            hum.forget[column] = 1.0
        hum.energy_uv2[column] = hum.missing_samples[column] = 0.0


@helper
def is_followed(hum: Hum, tunings: Records, index: int) -> bool:
    """The other candidate's harmonics matter only until mains has been heard."""
    is_spare = index > len(tunings) - RIVALS and hum.is_heard > 0
    return bool(tunings[index].nominal_rad != 0 and not is_spare)


@inlined
def _tune_line(hum: Hum, tunings: Records, lines: Records, trackers: Records, index: int) -> None:
    line, tuning, bank = lines[index], tunings[int(hum.option), index], trackers[index]
    is_rival = index >= len(lines) - RIVALS
    if not is_followed(hum, tunings[int(hum.option)], index):
        line.is_subtracted = line.snr = line.evidence = 0.0
        return
    if index == 0 or is_rival:
        remove_image(hum, line)
    measure(hum, line)
    score(hum, line, bank)
    if index == hum.guide:
        follow_phase(hum, tuning, line, bank[_STEADY_TRACKER])
    track(hum, tuning, line, bank)
    line.snr = choose(hum, tuning, line, bank, lines[0])
    if is_rival:
        line.is_subtracted = 0.0


@helper
def _hear(hum: Hum, lines: Records) -> None:
    """The first line is a sign of mains, as are two harmonics. One may be a brain's response."""
    needed = 0.0 if hum.is_heard else _CLEAR_EVIDENCE * (1 + _YOUNG_FRAMES / hum.frames)
    harmonics = loudest = 0
    for index in range(1, len(lines) - RIVALS):
        harmonics += lines[index].evidence > needed
        loudest = index if lines[index].snr > lines[loudest].snr else loudest
    hum.is_heard = lines[0].evidence > needed or harmonics + hum.is_stated >= 2
    hum.guide = 0 if lines[0].evidence > _CLEAR_EVIDENCE else loudest


@inlined
def _conclude(hum: Hum, tunings: Records, lines: Records, trackers: Records) -> None:
    own, rival = lines[0], lines[len(lines) - RIVALS]
    _hear(hum, lines)
    set_thresholds(hum, own)
    catch(hum, tunings[int(hum.option), 0], own, trackers[0])
    for column in range(int(hum.columns)):
        if hum.forget[column]:
            _forget(hum, lines, trackers, column)
    hum.frames += 1
    steer(hum, tunings[int(hum.option)], lines, 0.0)
    louder = rival.snr > _HEARD_SNR + _RIVAL_RATIO * own.snr
    # Hum that is far off its nominal frequency leaks into the other candidate's line too.
    louder |= own.snr < _HEARD_SNR and rival.heard_uv2 > own.heard_uv2 and spin_rad(rival) != 0
    louder |= min(lines[len(lines) - 2].evidence, lines[len(lines) - 1].evidence) > _CLEAR_EVIDENCE
    hum.rival_frames = hum.rival_frames + 1 if louder else 0.0
    settled = own.snr > _HEARD_SNR and hum.frames > _SETTLED_FRAMES
    if hum.rival_frames >= (_RIVAL_FRAMES if settled else 2):
        hum.option = 1 - hum.option
        begin(hum, tunings, lines, trackers)


@inlined
def advance(hum: Hum, tunings: Records, lines: Records, trackers: Records) -> None:
    """Count a sample. Where frames are long, the lines end theirs a sample apart."""
    steps = len(lines) + 2
    hum.position += 1
    if hum.position >= hum.frame_samples:
        hum.position, hum.steps_left = 0.0, steps
    while hum.steps_left:
        hum.steps_left -= 1
        if hum.steps_left == steps - 1:
            _judge_frame(hum)
        elif hum.steps_left:
            _tune_line(hum, tunings, lines, trackers, len(lines) - int(hum.steps_left))
        else:
            _conclude(hum, tunings, lines, trackers)
        if steps <= _MOST_SPREAD * hum.frame_samples:
            break

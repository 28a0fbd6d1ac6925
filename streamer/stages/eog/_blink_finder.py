"""Looks back at each finished event, and learns from it if it was a blink."""

import math

from streamer.stages.eog._space import dot, learn_brain, learn_event, to_filter, whiten
from streamer.stages.eog._state import CANDIDATES, FRAMES, TINY, Blinks, Rig, Space
from streamer.support.compiled import Floats, helper

_LOOK_BACK_S = 0.75  # An event is judged once a second wave would have shown.
_WARM_UP_S = 2.5  # The scales have settled by then.
_RISE_S = 0.8  # Longer than a blink.
_LEAST_SHARE = 0.5  # The least power of EEG lies well below its mean.
_SCALE_S = 1.5  # The scales follow a sleep stage, and no single event.
_SCALE_QUANTILE = 0.15  # Even frequent blinks leave this share of the time free.
_QUANTILE_POWER = 0.3  # That quantile of EEG's short-term power, over its mean.
_BRAIN_MEMORY_S = 30.0  # A sleep epoch.
_QUIET_Z2 = 25.0  # Five deviations: no longer background.
_WHITE_SCORE = 0.8  # A distance over many channels is large by chance more often.
_BLINK_Z2 = 16.0  # To be a blink: with a pattern that falls from the forehead,
_EVENT_Z2 = 12.0  # Less is not looked at.
_ALONE_Z2 = 36.0  # with the right sign and no labels to check a pattern by,
_INVERTED_Z2 = 64.0  # with a frontal reference, as on a Muse, where alpha has that pattern too,
_SURE_Z2 = 64.0  # Two such events prove a pattern; of smaller ones it takes three.
_UNLABELLED_Z2 = 100.0  # and with the wrong sign and no labels.
_SLEEP_RATIO = 90.0  # Slow over fast power. Awake it is under 40, in deep sleep over 150.
_NARROWEST_S = 0.06  # A heartbeat or a spike is narrower.
_WIDEST_S = 0.5  # A slow blink.
_WIDEST_WITH_LEADS_S = 0.22  # What is wider is left to the leads.
_LONE_SHARE = 0.7  # Of the height. A rhythm has a neighbour as high,
_DIP_SHARE = 0.45  # a K-complex rises out of a dip,
_REBOUND_SHARE = 0.75  # and an amplifier's high-pass filter rebounds by less than this.
_STEEPNESS = 0.35  # From the front to the rest, as a share of the largest channel.
_AGREEMENT = 0.8  # The cosine between two patterns.
_RECENT_S = 120.0  # Even a reader blinks twice in this time.
_FIT_SHARE = 0.2  # Of an event's power, that the model may leave unexplained.
_MEMORY_BLINKS = 100.0  # Several minutes.
_LESSON_S = 0.25  # From a blink's steepest rise to its end.
_MISS_Z2 = 9.0  # A miss is three deviations
_MISS_SHARE = 0.3  # and this share of what was expected.


@helper
def _frames(rig: Rig, duration_s: float) -> int:
    return max(int(duration_s / rig.frame_s + 0.5), 1)


@helper
def _extreme(values: Floats, first: int, last: int, sign: float) -> int:
    """The frame of the largest value, or with a sign of -1 the smallest."""
    best = first
    for frame in range(first, last + 1):
        if sign * values[frame % FRAMES] > sign * values[best % FRAMES]:
            best = frame
    return best


@helper
def _most(values: Floats, first: int, last: int) -> float:
    return float(values[_extreme(values, first, last, 1.0) % FRAMES])


@helper
def _follow_scales(rig: Rig, space: Space, blinks: Blinks) -> float:
    """Track a low quantile of each witness's power. Return the largest squared z-score now."""
    most = 0.0
    for row in range(int(space.witnesses)):
        size_uv = abs(space.own_band_uv[row])
        if rig.is_present[row] and size_uv > 1e-30:
            blinks.scale_frames[row] += 1
            youth = 1 / blinks.scale_frames[row]
            follow = max(rig.frame_s / 0.15, youth)
            blinks.band_power_uv2[row] += follow * (size_uv**2 - blinks.band_power_uv2[row])
            scale_uv = blinks.scale_uv[row] if blinks.scale_uv[row] else size_uv
            is_below = blinks.band_power_uv2[row] < _QUANTILE_POWER * scale_uv**2
            scale_uv *= 1 + min(max(rig.frame_s / _SCALE_S, 5 * youth), 0.5) * (
                _SCALE_QUANTILE - is_below
            )
            # A channel that was nearly flat for a while must not seem full of events afterwards.
            risen_uv2 = (
                blinks.least_uv2[row] * (1 + rig.frame_s / _RISE_S) if youth < 0.1 else math.inf
            )
            blinks.least_uv2[row] = least_uv2 = min(risen_uv2, blinks.band_power_uv2[row])
            blinks.scale_uv[row] = scale_uv = max(scale_uv, math.sqrt(_LEAST_SHARE * least_uv2))
            most = max(most, rig.is_present[row] * (size_uv / scale_uv) ** 2)
    return most


@helper
def _learn_quiet(rig: Rig, space: Space, blinks: Blinks, frame: int) -> None:
    z2 = _most(blinks.past_z2, frame - _frames(rig, 0.4), frame + _frames(rig, 0.15))
    weight = (1 - 0.9 * blinks.past_gate[frame % FRAMES]) / (1 + (z2 / _QUIET_Z2) ** 3) + 1e-12
    excess = 1.0  # A covariance far above the scales still holds blinks, and is forgotten sooner.
    for row in range(int(space.witnesses)):
        excess = max(excess, space.brain_uv2[row, row] / (3 * blinks.scale_uv[row] ** 2 + TINY))
    keep = 1 - min(excess**2, 30.0) * rig.frame_s / _BRAIN_MEMORY_S
    learn_brain(rig, space, blinks.past_band_uv[frame % FRAMES], weight, keep)
    blinks.quiet_frames = keep * blinks.quiet_frames + weight
    share, band_uv = weight / blinks.quiet_frames, blinks.past_uv[frame % FRAMES]
    for channel in range(int(space.channels)):
        change = band_uv[channel] ** 2 - space.quiet_uv2[channel]
        space.quiet_uv2[channel] += 0.0 if math.isnan(change) else share * change


@helper
def _width_s(rig: Rig, space: Space, blinks: Blinks, frame: int) -> tuple[float, bool]:
    """The width at half height of the wave that rises at this frame, and whether it is alone."""
    wave = blinks.wave
    to_filter(space, space.white, space.scratch)
    for index in range(FRAMES):
        wave[index] = dot(space, space.scratch, blinks.past_smooth_uv[index])
    apex = _extreme(wave, frame, frame + _frames(rig, 0.14), 1.0)
    onset = _extreme(wave, apex - _frames(rig, 0.22), apex, -1.0)
    base = wave[onset % FRAMES]
    height = wave[apex % FRAMES] - base
    rise, fall, end = apex, apex, apex + _frames(rig, 0.6)
    while rise > onset and wave[rise % FRAMES] > base + height / 2:
        rise -= 1
    while fall < end and wave[fall % FRAMES] > base + height / 2:
        fall += 1
    trough = _extreme(wave, fall, min(fall + _frames(rig, 0.15), end), -1.0)
    others = max(_most(wave, apex - _frames(rig, 0.7), onset), _most(wave, trough, end))
    rebound = base - wave[_extreme(wave, fall, end, -1.0) % FRAMES]
    is_lone = wave[(apex - _frames(rig, 0.7)) % FRAMES] < base + _DIP_SHARE * height
    is_lone &= others < base + _LONE_SHARE * height and rebound < _REBOUND_SHARE * height
    return (fall - rise - 1) * rig.frame_s, is_lone


@helper
def _needed_score(rig: Rig, band_uv: Floats, width_s: float) -> float:
    """The less the EEG's pattern alone says "blink", the more an event must stand out."""
    largest_uv, highest_uv, top, bottom = 0.0, -math.inf, -math.inf, math.inf
    for row in range(int(rig.first_lead)):
        if rig.is_present[row]:
            largest_uv = band_uv[row] if abs(band_uv[row]) > abs(largest_uv) else largest_uv
            highest_uv = max(highest_uv, band_uv[row])
            if not math.isnan(rig.frontness[row]):
                top, bottom = max(top, rig.frontness[row]), min(bottom, rig.frontness[row])
    if top - bottom < 0.5:
        if largest_uv > 0:  # Behind the forehead, a lone positive wave is more often the brain's.
            return math.inf if -math.inf < top < 0.5 else _ALONE_Z2
        is_steep = highest_uv > 0.25 * largest_uv  # A K-complex is negative everywhere.
        return _UNLABELLED_Z2 if top == -math.inf and is_steep and width_s < 0.17 else math.inf
    front_uv, fronts, rest_uv, rests = 0.0, 0, 0.0, 0
    for row in range(int(rig.first_lead)):
        if rig.is_present[row] and rig.frontness[row] > top - 0.1:
            front_uv, fronts = front_uv + band_uv[row], fronts + 1
        elif rig.is_present[row] and rig.frontness[row] <= top - 0.5:
            rest_uv, rests = rest_uv + band_uv[row], rests + 1
    if front_uv / fronts - rest_uv / rests <= _STEEPNESS * abs(largest_uv):
        return math.inf
    is_frontal = top >= 0.5 and front_uv / fronts > 0.6 * abs(largest_uv)
    return _BLINK_Z2 if is_frontal else _INVERTED_Z2


@helper
def _agreements(rig: Rig, blinks: Blinks, band_uv: Floats) -> int:
    """Count the recent candidates with this pattern, and add it to them."""
    count = 0
    for slot in range(int(min(blinks.candidate_count, CANDIDATES))):
        along, own, other = 0.0, TINY, TINY
        for row in range(int(rig.witnesses)):
            weight = rig.is_present[row] / (blinks.scale_uv[row] ** 2 + TINY)
            along += weight * band_uv[row] * blinks.candidates_uv[slot, row]
            own += weight * band_uv[row] ** 2
            other += weight * blinks.candidates_uv[slot, row] ** 2
        is_recent = (rig.frames - blinks.candidate_frame[slot]) * rig.frame_s < _RECENT_S
        count += is_recent and along > _AGREEMENT * math.sqrt(own * other)
    slot = int(blinks.candidate_count) % CANDIDATES
    blinks.candidate_count += 1
    blinks.candidate_frame[slot] = rig.frames
    for row in range(int(rig.witnesses)):
        blinks.candidates_uv[slot, row] = band_uv[row]
    return count


@helper
def _has_changed(space: Space, blinks: Blinks, frame: int) -> bool:
    """Whether a channel has missed the pattern the same way in four blinks running."""
    size, longest = dot(space, space.filters[0], blinks.past_band_uv[frame % FRAMES]), 0.0
    for channel in range(int(space.channels)):
        expected_uv = space.patterns_uv[0, channel] * size
        error_uv = blinks.past_uv[frame % FRAMES, channel] - expected_uv
        wrong = error_uv**2 > _MISS_Z2 * space.quiet_uv2[channel] + (_MISS_SHARE * expected_uv) ** 2
        run, sign = blinks.misfit_run[channel], math.copysign(1.0, error_uv)
        blinks.misfit_run[channel] = run = wrong * (sign + (run if run * sign > 0 else 0.0))
        longest = max(longest, abs(run))
    if longest >= 4:
        for channel in range(int(space.channels)):
            blinks.misfit_run[channel] = 0.0
    return longest >= 4


@helper
def _begin_lesson(rig: Rig, space: Space, blinks: Blinks, frame: int, misfit: float) -> None:
    keep = 1 - 1 / _MEMORY_BLINKS
    if space.source_count and _has_changed(space, blinks, frame):
        keep, rig.has_moved = 0.02 / blinks.lessons, 1.0
    size = dot(space, space.filters[0], blinks.past_band_uv[frame % FRAMES])
    if space.source_count and size > 0:
        slope = _most(blinks.past_slope, frame - _frames(rig, 0.15), frame) / size
        blinks.usual_slope += max(1 / (blinks.lessons + 1), 0.1) * (
            min(max(slope, 0.1), 1.0) - blinks.usual_slope
        )
    for row in range(int(space.witnesses)):  # A witness that earlier blinks did not have.
        seen_uv2 = space.events_uv2[row, int(rig.column[row])] / (space.event_frames + TINY)
        if rig.is_present[row] and seen_uv2 < space.brain_uv2[row, row] / 100 and blinks.lessons:
            keep = 0.02 / blinks.lessons
    blinks.lessons = keep * blinks.lessons + 1
    learn_event(rig, space, space.quiet_uv2, 0.0, keep)
    for row in range(int(space.witnesses)):
        change_uv = blinks.past_band_uv[frame % FRAMES, row] - blinks.usual_uv[row]
        blinks.usual_uv[row] += max(1 / blinks.lessons, 0.1) * change_uv
    blinks.lesson_frame = max(frame - _frames(rig, 0.08), blinks.lesson_end_frame)
    blinks.lesson_end_frame = frame + _frames(rig, _LESSON_S)
    blinks.lesson_weight = 1 / (1 + misfit) if blinks.lessons > 1.5 else 1.0


@helper
def _judge(rig: Rig, space: Space, blinks: Blinks, frame: int) -> None:
    band_uv = blinks.past_band_uv[frame % FRAMES]
    score = blinks.past_score[frame % FRAMES] / (1 + (rig.slow_waves / _SLEEP_RATIO) ** 3)
    unexplained = total = whiten(space, band_uv, space.white)
    fits = False
    if space.source_count:
        size = dot(space, space.white, space.directions[0])
        unexplained -= size * size
        fits = size > 0 and unexplained - 2 * space.witnesses < _FIT_SHARE * total
    width_s, is_lone = _width_s(rig, space, blinks, frame)
    is_blink = width_s < (
        _WIDEST_WITH_LEADS_S if rig.present_leads else _WIDEST_S
    ) and score > _needed_score(rig, band_uv, width_s)
    is_seen = not rig.needs_leads
    for row in range(int(rig.first_lead), int(rig.witnesses)):
        is_seen |= band_uv[row] ** 2 > _BLINK_Z2 * blinks.scale_uv[row] ** 2
    if is_blink and is_seen and width_s > _NARROWEST_S:
        agreements = _agreements(rig, blinks, band_uv)
        if is_lone and (fits or agreements >= (1 if score > _SURE_Z2 else 2)):
            _begin_lesson(
                rig, space, blinks, frame, unexplained / (3 * space.witnesses + 0.1 * total)
            )


@helper
def study(rig: Rig, space: Space, blinks: Blinks) -> None:
    """Learn from one frame of a blink. What is missing is filled in from the model."""
    index = int(blinks.lesson_frame) % FRAMES
    band_uv = blinks.past_uv[index]
    size = dot(space, space.filters[0], blinks.past_band_uv[index]) if space.source_count else 0.0
    for channel in range(int(space.channels)):
        if math.isnan(band_uv[channel]):
            band_uv[channel] = size * space.patterns_uv[0, channel]
    learn_event(rig, space, band_uv, blinks.lesson_weight, 1.0)
    blinks.lesson_frame += 1
    space.is_stale = blinks.lesson_frame >= blinks.lesson_end_frame


@helper
def look_back(rig: Rig, space: Space, blinks: Blinks, values: Floats) -> None:
    """Keep this frame, and judge the one that is old enough."""
    now = int(rig.frames)
    index = now % FRAMES
    for channel in range(len(values)):
        missing = math.isnan(values[channel])
        blinks.past_uv[index, channel] = math.nan if missing else space.band_uv[channel]
    for row in range(int(space.witnesses)):
        blinks.past_smooth_uv[index, row] = blinks.smooth_uv[row]
        blinks.past_band_uv[index, row] = rig.is_present[row] * space.own_band_uv[row]
    blinks.past_z2[index] = z2 = _follow_scales(rig, space, blinks)
    unusual = whiten(space, space.own_band_uv, space.white) - 2 * space.witnesses
    blinks.past_score[index] = max(z2, _WHITE_SCORE * unusual)
    blinks.past_slope[index] = space.swift[0]
    blinks.past_gate[index] = space.gate[0]
    if now * rig.frame_s < _WARM_UP_S:
        return
    frame, near = now - _frames(rig, _LOOK_BACK_S), _frames(rig, 0.06)
    _learn_quiet(rig, space, blinks, frame)
    score = blinks.past_score[frame % FRAMES]
    if (
        score > _EVENT_Z2
        and frame > blinks.last_event_frame + _frames(rig, 0.3)
        and blinks.lesson_frame >= blinks.lesson_end_frame
        and _extreme(blinks.past_score, frame - near, frame + near, 1.0) == frame
        and score > 0.3 * _most(blinks.past_score, frame, frame + 4 * near)
    ):
        blinks.last_event_frame = frame
        _judge(rig, space, blinks, frame)

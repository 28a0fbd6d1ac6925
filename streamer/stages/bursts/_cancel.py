"""What happens at every sample: split into bands, and shrink what far exceeds the usual."""

import math

from streamer.stages.bursts._direction import learn_direction, remove_direction
from streamer.stages.bursts._state import FAST, MIDDLE, SLOW, TINY, Band, Clock
from streamer.support.compiled import Floats, Records, helper, kernel
from streamer.support.delay import delay
from streamer.support.event_log import Notes, note
from streamer.support.history import row

_WARM_UP_S = 2.0  # Before that, the usual power is not known.
_USUAL_S = 8.0  # Its median moves by a factor of e in twice this time, so what stays becomes usual.
_MEAN_S = 0.3  # Several cycles of all but the slowest waves.
_RISE_S = 1.5  # Or, if the power never falls, as after a flat start, by e in this time.
_BASELINE_S = 1.0  # Slower drift is left alone.
_BASELINE_LEAK = 0.15  # So that an electrode's new level is taken over within seconds.
_LEFT_RATIO = 4.0  # An envelope of EEG lies this far above its median power.
_PROBE_S = 0.004  # A second difference over it peaks at 125 Hz, far above any response to flicker.
# The fast band's gate opens from the first, and the others' after it.
_CLENCH_RATIOS = 3.5, 5.0, 12.0
_CLENCH_RISE_S, _MOST_CLENCH_RATIO = 0.2, 25.0  # So it shuts 0.4 s after the strongest.
_LASTING_S = 30.0  # Longer than a clench: the usual level has changed.
_CLENCHED_LEFT_RATIO = 4.0
_LONGEST_S = 1.0  # Of one event, so that a decoder hears of it in time.


@helper
def _split(clock: Clock, bands: Records, taps: Floats, ring: Floats, values: Floats) -> None:
    """Three bands that add up to the delayed signal less its baseline, with no phase shift."""
    count, length, newest = int(clock.channels), len(taps), int(clock.samples)
    slow, middle, fast = bands[SLOW], bands[MIDDLE], bands[FAST]
    newest_uv, centre_uv = row(ring, newest), row(ring, newest - length // 2)
    lag = max(round(_PROBE_S * clock.rate_hz), 1)
    before_uv, earlier_uv = row(ring, newest - lag), row(ring, newest - 2 * lag)
    for channel in range(count):
        value = math.nan if clock.is_spared[channel] else values[channel]
        if not (clock.seen_s[channel] or math.isnan(value)):
            ring[:, channel] = clock.baseline_uv[channel] = clock.last_uv[channel] = value
        clock.last_uv[channel] = last_uv = clock.last_uv[channel] if math.isnan(value) else value
        fast.probe_uv[channel] = last_uv - 2 * before_uv[channel] + earlier_uv[channel]
        clock.seen_s[channel] += clock.step_s * (not math.isnan(value))
        newest_uv[channel] = last_uv
        slow.value_uv[channel] = middle.value_uv[channel] = 0.0
    for age in range(length):
        past, tap = row(ring, newest - age), taps[age]
        for channel in range(count):
            slow.value_uv[channel] += past[channel]
            middle.value_uv[channel] += tap * past[channel]
    for channel in range(count):
        mean_uv, smooth_uv = slow.value_uv[channel] / length, middle.value_uv[channel]
        slow.value_uv[channel] = slow.probe_uv[channel] = mean_uv - clock.baseline_uv[channel]
        middle.value_uv[channel] = middle.probe_uv[channel] = smooth_uv - mean_uv
        fast.value_uv[channel] = centre_uv[channel] - smooth_uv


@helper
def _open_gates(clock: Clock, band: Band) -> None:
    follow, release, half_open = band.smoothing_share, band.release, band.open_ratio
    for channel in range(int(clock.channels)):
        power_uv2 = band.power_uv2[channel]
        power_uv2 += follow * (band.probe_uv[channel] ** 2 + TINY - power_uv2)
        band.power_uv2[channel] = power_uv2
        ratio = power_uv2 / (band.usual_uv2[channel] + TINY) * (clock.seen_s[channel] > _WARM_UP_S)
        envelope = max(release * band.envelope[channel], min(ratio, 30 * half_open), TINY)
        band.envelope[channel] = envelope
        rise = min(max(envelope / half_open - 0.5, 0.0), 1.0)
        band.gate[channel] = rise * rise * (3 - 2 * rise)


@helper
def _follow_clench(clock: Clock, fast: Band) -> None:
    """Moderate muscle shows only over a longer time than a burst does."""
    (low, high, _), follow, step_s = _CLENCH_RATIOS, clock.step_s / _CLENCH_RISE_S, clock.step_s
    for channel in range(int(clock.channels)):
        ratio = clock.clench_ratio[channel]
        ratio += follow * (min(fast.envelope[channel], _MOST_CLENCH_RATIO) - ratio)
        clock.clench_ratio[channel] = ratio
        clock.clench[channel] = gate = min(max((ratio - low) / (high - low), 0.0), 1.0)
        clenched_s = clock.clenched_s[channel] + (step_s if gate > 0 else -3 * step_s)
        clock.clenched_s[channel] = min(max(clenched_s, 0.0), 1.5 * _LASTING_S)


@helper
def _follow_usual(clock: Clock, band: Band, values: Floats) -> None:
    for channel in range(int(clock.channels)):
        is_clenched = clock.clench[channel] > 0 and clock.clenched_s[channel] < _LASTING_S
        if math.isnan(values[channel]) or band.power_uv2[channel] < 1e-40 or is_clenched:
            continue
        youth = min(clock.frame_s / (clock.seen_s[channel] + TINY), 1.0)
        mean_uv2 = band.mean_uv2[channel]
        mean_uv2 += max(clock.frame_s / _MEAN_S, youth) * (band.power_uv2[channel] - mean_uv2)
        least_uv2 = min(band.least_uv2[channel] * (1 + clock.frame_s / _RISE_S), mean_uv2)
        usual_uv2 = band.usual_uv2[channel]
        if clock.seen_s[channel] < 2 * _MEAN_S or not usual_uv2:
            usual_uv2 = least_uv2 = mean_uv2
        step = max(clock.frame_s / _USUAL_S, 4 * youth)
        # Far above the power, as after a start in a burst, it falls faster.
        change = 0.5 if mean_uv2 > usual_uv2 else -0.5 if 10 * mean_uv2 > usual_uv2 else -3.0
        band.usual_uv2[channel] = max(usual_uv2 * math.exp(step * change), least_uv2)
        band.mean_uv2[channel], band.least_uv2[channel] = mean_uv2, least_uv2


@helper
def _shrink(clock: Clock, band: Band) -> None:
    """A Wiener gain on what is left in each channel. A clench brings it down to its usual size."""
    release, (_, low, high) = band.release, _CLENCH_RATIOS
    for channel in range(int(clock.channels)):
        value_uv = band.value_uv[channel]
        band.left_uv2[channel] = left_uv2 = max(release * band.left_uv2[channel], value_uv**2, TINY)
        share = max(1 - _LEFT_RATIO * band.usual_uv2[channel] / left_uv2, 0.0)
        to_usual = 1 - math.sqrt(_CLENCHED_LEFT_RATIO * band.usual_uv2[channel] / left_uv2)
        gate = min(max((clock.clench_ratio[channel] - low) / (high - low), 0.0), 1.0)
        share = max(band.shrinking[channel] * share, gate * to_usual)
        clock.estimate_uv[channel] += share * value_uv
        band.shrinking[channel] = 0.0


@helper
def _watch(clock: Clock, bands: Records, groups: Records, notes: Notes, lag: int) -> None:
    count, is_open = int(clock.channels), False
    for channel in range(count):
        gate = max(bands[SLOW].gate[channel], bands[FAST].gate[channel], clock.clench[channel])
        group = groups[SLOW, channel % groups.shape[1]]
        if clock.estimate_uv[channel] ** 2 > _LEFT_RATIO * bands[SLOW].usual_uv2[channel]:
            gate = max(gate, group.gate)
        is_open |= group.gate > 0.5 and clock.burst_onset_samples >= 0
        is_open |= gate > (0.9 if clock.burst_onset_samples < 0 else 0.5)
        clock.is_in_burst[channel] = 1.0 if gate > 0.5 else clock.is_in_burst[channel]
    onset, now = clock.burst_onset_samples, notes.now_samples - lag
    if onset >= 0 and (not is_open or now - onset >= _LONGEST_S * clock.rate_hz):
        slot = note(notes, 0, onset, now - onset, count)
        for channel in range(count):
            notes.channels[slot, channel] = clock.is_in_burst[channel]
        clock.burst_onset_samples = now if is_open else -1.0
    elif onset < 0 and is_open:
        clock.burst_onset_samples = max(now - clock.frame_samples, 0.0)
    if clock.burst_onset_samples < 0 or clock.burst_onset_samples == now:
        for channel in range(count):
            clock.is_in_burst[channel] = 0.0


@helper
def _estimate(clock: Clock, bands: Records, groups: Records) -> None:
    slow, middle, fast, count = bands[SLOW], bands[MIDDLE], bands[FAST], int(clock.channels)
    for channel in range(count):
        # The brain's own rhythms come and go in the middle band, so it never opens alone.
        middle.gate[channel] *= max(slow.gate[channel], fast.gate[channel])
        clock.estimate_uv[channel] = 0.0
    for index in (SLOW, MIDDLE):
        for number in range(groups.shape[1]):
            remove_direction(clock, bands[index], groups[index, number])
        _shrink(clock, bands[index])
        if index == SLOW:
            for channel in range(count):
                kept_uv = slow.probe_uv[channel] - (1 - _BASELINE_LEAK) * clock.estimate_uv[channel]
                clock.baseline_uv[channel] += min(clock.step_s / _BASELINE_S, 1.0) * kept_uv
    for channel in range(count):
        share = fast.gate[channel] * max(1 - 1 / fast.envelope[channel], 0.0)
        share = max(share, clock.clench[channel] * (1 - math.sqrt(2 / fast.envelope[channel])))
        clock.estimate_uv[channel] += share * fast.value_uv[channel]


@kernel
def cancel(
    clocks: Records,
    bands: Records,
    groups: Records,
    taps: Floats,
    ring: Floats,
    line: Floats,
    logs: Records,
    signals: Floats,
    artifact: Floats,
) -> None:
    """`ring` holds the input with its gaps filled, and `line` delays it as it came."""
    clock, notes = clocks[0], logs[0]
    for sample in range(len(signals)):
        values, found = signals[sample], artifact[sample]
        _split(clock, bands, taps, ring, values)
        delay(line, int(clock.samples) * len(found), values[: len(found)])
        clock.samples += 1
        for index in range(len(bands)):
            _open_gates(clock, bands[index])
        _follow_clench(clock, bands[FAST])
        clock.into_frame += 1
        if clock.into_frame >= clock.frame_samples:
            clock.into_frame, clock.frames = 0.0, clock.frames + 1
            for index in range(len(bands)):
                _follow_usual(clock, bands[index], values)
            for number in range(groups.shape[1]):
                slow, middle = groups[SLOW, number], groups[MIDDLE, number]
                learn_direction(clock, bands[SLOW], slow, 1.0)
                learn_direction(clock, bands[MIDDLE], middle, slow.gate)
            _watch(clock, bands, groups, notes, len(taps) // 2)
        _estimate(clock, bands, groups)
        for channel in range(len(found)):
            estimate_uv = clock.estimate_uv[channel] * (1 - clock.is_spared[channel])
            found[channel] = 0.0 if math.isnan(values[channel]) else estimate_uv
            values[channel] -= found[channel]
        notes.now_samples += 1

"""What the eyes alone contribute to the eye leads.

A lead also picks up the brain. That leak is fitted on a few EEG channels, the witnesses, in a band
where the eyes are silent, and taken out. The rest passes a gate that opens when it is far larger
than the witnesses' own slow activity could make it. Only such events teach the weights.

A left and a right lead count as one source, their difference: the eyes move them in opposite
directions, while slow waves and K-complexes move them alike.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from streamer.support.compiled import Floats, Records, follow_share, inlined, kernel, records

_BASELINE_HZ = 0.015  # Any higher, and the tail of each blink would be subtracted wrongly.
_EYE_BAND_HZ = (0.5, 8.0)
_BRAIN_BAND_HZ = (10.0, 25.0)
_SLOW_HZ = 1.0  # Slower movement passes the gate.
_FAST_HZ = 10.0  # Faster movement must also stand out from the lead's own noise.
_FAST_RATIO = 2.0
_FAST_MEMORY_S = 5.0
_RELEASE_S = 0.4
_FADE_S = 0.05
_WARM_UP_S = 2.0

_LEAK_MEMORY_S = 60.0
_LEAK_PERIOD_S = 0.25
_LEAK_RIDGE = 0.1
_LEAK_SHARE = 0.25  # Taken out of what is subtracted; more would spread the witnesses' noise.
_BURST_RATIO = 12.0
_BURST_S = 0.1

# Powers in the eye band, over what the brain could account for.
_OPEN_RATIO = 1.7  # The gate is half open.
_TEACH_RATIO = 8.0
_SURE_RATIO = 15.0  # An event has half its full say in learning.
_EVENT_RATIO = 30.0  # The leak is learnt at half speed.
_LARGEST_BRAIN_EVENT = 16.0  # In power, over a witness's usual envelope.
_DOUBT = 0.1  # The brain's share, as a ridge on the weights.
_TINY = 1e-100

_TRACE_FIELDS = (
    "seen fade value baseline high_1 high_2 high_3 low_1 brain eye_low eye envelope "
    "common_low common common_envelope usual_envelope "
    "rest_power rest_low rest_eye rest_envelope slow smooth fast_power fast_usual"
)


@inlined
def _filter(state: Any, trace: Any, value: float) -> None:
    """Update a trace's level-free value, its brain band and its envelope in the eye band."""
    if math.isnan(value):
        trace.fade = max(trace.fade - state.fade_step, 0.0)
        return
    if not trace.seen:
        trace.baseline = value
    trace.seen += 1
    trace.fade = min(trace.fade + state.fade_step, 1.0)
    trace.value = value = value - trace.baseline
    trace.baseline += max(state.baseline, 1 / trace.seen) * value
    trace.high_1 += state.brain_high * (value - trace.high_1)
    high = value - trace.high_1
    trace.high_2 += state.brain_high * (high - trace.high_2)
    high -= trace.high_2
    trace.high_3 += state.brain_high * (high - trace.high_3)
    trace.low_1 += state.brain_low * (high - trace.high_3 - trace.low_1)
    trace.brain += state.brain_low * (trace.low_1 - trace.brain)
    trace.eye_low += state.eye_high * (value - trace.eye_low)
    trace.eye += state.eye_low * (value - trace.eye_low - trace.eye)
    trace.envelope = max(trace.eye * trace.eye, state.release * trace.envelope) + _TINY


@kernel
def _fit_leak(traces: Records, first: int, moments: Floats, leaks: Floats) -> None:
    """A few Gauss-Seidel sweeps from the last solution."""
    for source in range(len(leaks)):
        leak, row = leaks[source], first + source
        for _ in range(4):
            for one in range(first):
                left = moments[row, one]
                for other in range(first):
                    if other != one:
                        left -= moments[max(one, other), min(one, other)] * leak[other]
                leak[one] = left / ((1 + _LEAK_RIDGE) * moments[one, one] + _TINY)
        power = moments[row, row]
        for one in range(first):
            power -= leak[one] * (moments[row, one] + _LEAK_RIDGE * moments[one, one] * leak[one])
        traces[row].rest_power = max(power, 0.02 * moments[row, row])


@inlined
def _learn_leak(state: Any, traces: Records, moments: Floats) -> None:
    """Eye events and bursts, such as muscle, count for less."""
    size = 0.0
    for index in range(len(traces)):
        usual = moments[index, index]
        if usual > _TINY:
            size = max(size, traces[index].fade * traces[index].brain ** 2 / usual)
    state.burst = max(size, state.burst_release * state.burst)
    doubt = (state.burst / _BURST_RATIO) ** 2 + (state.activity / _EVENT_RATIO) ** 2
    weight = 1.0 if state.count < state.warm_up else 1 / (1 + doubt) + 0.002
    state.count = min(state.count + weight, state.leak_memory)
    share = weight / state.count
    for one in range(len(traces)):
        if traces[one].fade == 1:
            for other in range(one + 1):
                if traces[other].fade == 1:
                    product = traces[one].brain * traces[other].brain
                    moments[one, other] += share * (product - moments[one, other])


@inlined
def _follow_common(state: Any, trace: Any, total: float) -> None:
    """The envelope of what a left and a right lead have in common."""
    if not math.isnan(total):
        trace.common_low += (state.eye_high if trace.seen else 1) * (total - trace.common_low)
        trace.common += state.eye_low * (total - trace.common_low - trace.common)
        trace.common_envelope = max(trace.common**2, state.release * trace.common_envelope)


@inlined
def _brain_envelope(state: Any, trace: Any) -> float:
    """A witness's envelope, capped where no brain event reaches: it may sit next to the eyes."""
    most = 2 * trace.usual_envelope if trace.seen > state.warm_up else np.inf
    follow = max(state.fast_usual, 1 / trace.seen)
    trace.usual_envelope += follow * (min(trace.envelope, most) - trace.usual_envelope)
    return float(min(trace.envelope, _LARGEST_BRAIN_EVENT * trace.usual_envelope))


@inlined
def _opening(power: float, half_open: float) -> float:
    return power**2 / (power**2 + half_open**2 + _TINY)


@inlined
def _event_ratio(state: Any, trace: Any, rest: float, fast_per_slow: float) -> float:
    """The lead's power in the eye band, over what its brain band would give with EEG's spectrum."""
    trace.rest_low += state.eye_high * (rest - trace.rest_low)
    trace.rest_eye += state.eye_low * (rest - trace.rest_low - trace.rest_eye)
    trace.rest_envelope = max(trace.rest_eye**2, state.release * trace.rest_envelope)
    # The lead itself must move too, or a witness's own artifact would pass for an eye event.
    power = min(trace.rest_envelope, 2 * trace.envelope)
    return float(min(power * fast_per_slow / (trace.rest_power + _TINY), 1e12))


@inlined
def _gate(state: Any, trace: Any, value: float, ratio: float) -> float:
    trace.slow += state.slow * (value - trace.slow)
    trace.smooth += state.fast * (value - trace.smooth)
    fast = value - trace.smooth
    trace.fast_power += state.fast * (fast * fast - trace.fast_power)
    most = 2 * trace.fast_usual if trace.seen > state.warm_up else np.inf
    follow = max(state.fast_usual, 1 / (trace.seen + 1))
    trace.fast_usual += follow * (min(trace.fast_power, most) - trace.fast_usual)
    fast *= _opening(trace.fast_power, _FAST_RATIO * trace.fast_usual)
    return float(trace.slow + _opening(ratio, _OPEN_RATIO) * (trace.smooth + fast - trace.slow))


@kernel
def _fill(
    states: Records, traces: Records, moments: Floats, leaks: Floats, signals: Floats, basis: Floats
) -> None:
    state, first = states[0], leaks.shape[1]
    for sample in range(len(signals)):
        values, witnesses, calm = signals[sample], 0.0, 0.0
        for index in range(len(traces)):
            trace = traces[index]
            value = values[int(trace.column)]
            if trace.partner >= 0:
                _follow_common(state, trace, value + values[int(trace.partner)])
                value -= values[int(trace.partner)]
            _filter(state, trace, value)
            if index < first and trace.fade == 1:
                witnesses += 1
                calm += moments[index, index] / _brain_envelope(state, trace)
        _learn_leak(state, traces, moments)
        state.position += 1
        if state.position >= state.leak_period:
            state.position = 0
            _fit_leak(traces, first, moments, leaks)
        emphasis, steady, state.activity = 0.0, state.count >= state.warm_up, 0.0
        for source in range(len(leaks)):
            trace, leak = traces[first + source], 0.0
            for index in range(first):
                leak += leaks[source, index] * traces[index].fade * traces[index].value
            # This mean favours the calm witnesses, since the eyes also reach those near them.
            ratio = _event_ratio(state, trace, trace.value - leak, calm / max(witnesses, 1.0))
            opposite = 1 / (1 + (trace.common_envelope / (trace.envelope + _TINY)) ** 4)
            gated = _gate(state, trace, trace.value - _LEAK_SHARE * leak, ratio)
            basis[sample, source] = trace.fade * opposite * gated
            basis[sample, len(leaks) + source] = _DOUBT * trace.rest_envelope / (ratio + 1e-3)
            if trace.fade == 1 and steady:
                state.activity = max(state.activity, ratio)
                if ratio > _TEACH_RATIO and opposite > 0.8:
                    emphasis = max(emphasis, ratio / (ratio + _SURE_RATIO))
            steady &= trace.fade == 0 or trace.fade == 1
        basis[sample, -1] = emphasis if steady else 0.0


class EyeSources:
    """`sources` holds a lead's column, and its opposite lead's or -1."""

    def __init__(
        self, sources: Sequence[tuple[int, int]], witnesses: Sequence[int], rate_hz: float
    ) -> None:
        state = records(
            1,
            "count position burst activity",
            baseline=follow_share(_BASELINE_HZ, rate_hz),
            eye_high=follow_share(_EYE_BAND_HZ[0], rate_hz),
            eye_low=follow_share(_EYE_BAND_HZ[1], rate_hz),
            brain_high=follow_share(_BRAIN_BAND_HZ[0], rate_hz),
            brain_low=follow_share(_BRAIN_BAND_HZ[1], rate_hz),
            slow=follow_share(_SLOW_HZ, rate_hz),
            fast=follow_share(_FAST_HZ, rate_hz),
            fast_usual=1 / (_FAST_MEMORY_S * rate_hz),
            release=math.exp(-1 / (_RELEASE_S * rate_hz)),
            burst_release=math.exp(-1 / (_BURST_S * rate_hz)),
            fade_step=1 / (_FADE_S * rate_hz),
            warm_up=_WARM_UP_S * rate_hz,
            leak_memory=_LEAK_MEMORY_S * rate_hz,
            leak_period=_LEAK_PERIOD_S * rate_hz,
        )
        column, partner = np.transpose([*((each, -1) for each in witnesses), *sources])
        traces = records(len(column), _TRACE_FIELDS, column=column, partner=partner)
        self._fades = traces["fade"][len(witnesses) :]
        moments = np.zeros((len(column), len(column)))
        self._state = state, traces, moments, np.zeros((len(sources), len(witnesses)))

    @property
    def has_reference(self) -> bool:
        return bool(self._fades.any())

    def fill(self, signals: Floats, basis: Floats) -> None:
        _fill(*self._state, signals, basis)

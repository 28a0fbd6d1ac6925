"""Applies a stage's estimate to each channel, for as long as it does that channel no harm.

Harm is power that the stage adds, above 0.5 Hz. A cumulative sum (Page's test) collects what the
output has beyond the input, in seconds of the channel's usual power. Past a limit the stage is
faded out of the channel and restarted there. Its estimate is still tested, and it returns after a
time without harm, which doubles each time. A slower test finds harm that hides beside a
stimulator's power (_lasting_harm).
"""

import math
from functools import partial

import numpy as np

from streamer.cascade._lasting_harm import LOOK_S, LastingHarm, look
from streamer.support.compiled import Floats, Records, follow_share, helper, kernel
from streamer.support.state import Fixed, Row, Scratch, allocate

_HIGHPASS_HZ = 0.5  # The lower edge of the EEG. Offsets and drift say nothing about harm.
_FRAME_S = 0.05
_USUAL_S = 5.0
_TOLERATED_RATIO = 1.2  # Output over input power. By chance, an artifact can cancel some EEG.
_MOST_HARM_S = 1.2  # As when the power is doubled for 1.5 s.
_MOST_RATE = 2.4  # So no single moment counts, however large: harm must last for 0.5 s.
_FADE_S = 0.2
_ABSURD_RATIO = 10.0  # An artifact is part of its channel, so it cannot dwarf the channel's peak.
_PEAK_MEMORY_S = 30.0
_FIRST_BAN_S = 5.0
_LONGEST_BAN_S = 300.0  # And the time of good conduct that halves the next ban.
_TINY = 1e-60


class _Settings(Fixed):
    rate_hz: float
    is_judging: float
    highpass_share: float
    frame_samples: float


class _Scratch(Scratch):
    signal_uv: Row  # The last sample of the input and of the estimate, high-passed.
    removed_uv: Row


class _State(_Settings, _Scratch):
    position: float  # Samples into the frame.
    frames: float
    removed_uv2: float  # The published estimate, squared and summed over samples and channels.
    restarts_due: float

    level_uv: Row  # Of the input, and of the estimate.
    estimate_level_uv: Row
    peak_uv: Row
    energy_in_uv2: Row  # In this frame.
    energy_out_uv2: Row
    absurd_samples: Row
    usual_uv2: Row  # The input's energy in a frame.
    harm_s: Row
    share: Row  # Of the estimate that is subtracted, and its change a sample.
    share_step: Row
    banned_s: Row  # For how much longer.
    next_ban_s: Row
    restart_due: Row
    offences: Row
    lasting: LastingHarm


@helper
def _end_frame(state: _State, count: int) -> None:
    frame_s = state.frame_samples / state.rate_hz
    state.position = 0.0
    state.frames += 1
    follow = max(frame_s / _USUAL_S, 1 / state.frames)
    for channel in range(count):
        energy_in, energy_out = state.energy_in_uv2[channel], state.energy_out_uv2[channel]
        state.energy_in_uv2[channel] = state.energy_out_uv2[channel] = 0.0
        state.usual_uv2[channel] += follow * (energy_in - state.usual_uv2[channel])
        state.peak_uv[channel] *= 1 - frame_s / _PEAK_MEMORY_S
        added = (energy_out - _TOLERATED_RATIO * energy_in) / (state.usual_uv2[channel] + _TINY)
        state.harm_s[channel] = max(state.harm_s[channel] + min(added, _MOST_RATE) * frame_s, 0.0)
        state.next_ban_s[channel] *= 1 - math.log(2) * frame_s / _LONGEST_BAN_S
    for channel in range(count):
        is_harmed = state.harm_s[channel] > _MOST_HARM_S or state.lasting.harm[channel] > 1
        if is_harmed or state.absurd_samples[channel]:
            _convict(state, channel)
        elif state.banned_s[channel] and not state.restart_due[channel]:
            state.banned_s[channel] = max(state.banned_s[channel] - frame_s, 0.0)
            if not state.banned_s[channel]:
                state.share_step[channel] = abs(state.share_step[channel])


@helper
def _convict(state: _State, channel: int) -> None:
    """Harm during a ban starts the ban anew, but is the same case."""
    if not state.banned_s[channel]:
        state.offences[channel] += 1
        ban_s = min(max(2 * state.next_ban_s[channel], _FIRST_BAN_S), _LONGEST_BAN_S)
        state.next_ban_s[channel] = ban_s
    state.banned_s[channel] = max(state.next_ban_s[channel], _FIRST_BAN_S)
    state.share_step[channel] = -abs(state.share_step[channel])
    state.restarts_due += 1 - state.restart_due[channel]
    state.restart_due[channel] = 1.0
    state.harm_s[channel] = state.lasting.harm[channel] = state.absurd_samples[channel] = 0.0


@helper
def _judge(state: _State, before: Floats, estimates: Floats) -> None:
    follow = state.highpass_share
    for channel in range(len(estimates)):
        value, level = before[channel], state.level_uv[channel]
        level = value if math.isnan(level) else level
        missing = math.isnan(value)
        signal = _TINY if missing else value - level
        state.level_uv[channel] = level + follow * signal
        peak = max(state.peak_uv[channel], abs(signal)) + _TINY
        state.peak_uv[channel] = peak
        estimate = estimates[channel]
        estimate = 0.0 if missing else estimate
        sane = abs(estimate) <= _ABSURD_RATIO * peak
        state.absurd_samples[channel] += not sane
        estimate = estimate if sane else 0.0
        removed = estimate + _TINY - state.estimate_level_uv[channel]
        removed = 0.0 if missing else removed
        state.estimate_level_uv[channel] += follow * removed
        state.signal_uv[channel], state.removed_uv[channel] = signal, removed
        state.energy_in_uv2[channel] += signal * signal
        state.energy_out_uv2[channel] += (signal - removed) ** 2
        share = min(max(state.share[channel] + state.share_step[channel], 0.0), 1.0) * sane
        state.share[channel] = share
        estimates[channel] = share * estimate


@helper
def _keep_finite(state: _State, estimates: Floats) -> None:
    """All that is asked of a stage that is not judged."""
    broken = 0
    for channel in range(len(estimates)):
        broken += not abs(estimates[channel]) < 1e100
    if broken:
        for channel in range(len(estimates)):
            if not abs(estimates[channel]) < 1e100:
                estimates[channel] = 0.0
                state.absurd_samples[channel] += 1


@kernel
def _apply(
    states: Records, before: Floats, signals: Floats, cleaned: Floats, artifact: Floats
) -> None:
    state, count = states[0], artifact.shape[1]
    for sample in range(len(artifact)):
        estimates, inputs, outputs = artifact[sample], before[sample], cleaned[sample]
        if state.is_judging:
            _judge(state, inputs, estimates)
            state.lasting.position += 1
            if state.lasting.position >= state.lasting.look_samples:
                look(state.lasting, state.signal_uv[:count], state.removed_uv[:count])
        else:
            _keep_finite(state, estimates)
        values, removed_uv2 = signals[sample], 0.0
        for channel in range(count):
            estimate = estimates[channel]
            inputs[channel] = values[channel] = inputs[channel] - estimate
            outputs[channel] -= estimate
            removed_uv2 += estimate * estimate
        state.removed_uv2 += removed_uv2
        state.position += 1
        if state.position >= state.frame_samples:
            _end_frame(state, count)


class Guard:
    """Stands behind one stage.

    `apply(before, signals, cleaned, artifact)` cuts `artifact` down to what may be published. It
    subtracts that from `cleaned` and from `before`, the EEG as the stage got it, and puts the
    latter in `signals` for the next stage.
    """

    def __init__(self, eeg_count: int, rate_hz: float, is_judging: bool) -> None:
        states = allocate(
            _State,
            rate_hz=rate_hz,
            is_judging=is_judging,
            highpass_share=follow_share(_HIGHPASS_HZ, rate_hz),
            frame_samples=math.ceil(_FRAME_S * rate_hz),
            level_uv=np.nan,
            share=1.0,
            share_step=1 / (_FADE_S * rate_hz),
        )
        self._state, self._count = states[0], eeg_count
        self._state["lasting"]["look_samples"] = LOOK_S * rate_hz
        self.apply = partial(_apply, states)
        self._restarts_due = states["restarts_due"].item  # Cheaper than finding the field anew.

    def take_restarts(self) -> list[int]:
        """The channels on which the stage has been faded out, and should now start afresh."""
        if not self._restarts_due():
            return []
        state = self._state
        silent = (state["share"][: self._count] == 0) | (not state["is_judging"])
        channels = np.flatnonzero(silent & (state["restart_due"][: self._count] > 0))
        state["restart_due"][channels] = state["harm_s"][channels] = 0
        state["estimate_level_uv"][channels] = state["absurd_samples"][channels] = 0
        state["restarts_due"] -= len(channels)
        return [int(each) for each in channels]

    def forgive(self) -> None:
        self._state["offences"] = self._state["removed_uv2"] = 0.0

    @property
    def removed_uv2(self) -> float:
        return float(self._state["removed_uv2"])

    @property
    def offences(self) -> list[int]:
        """How often the stage was taken off each channel."""
        return [int(each) for each in self._state["offences"][: self._count]]

    @property
    def banned_channels(self) -> list[int]:
        return [int(each) for each in np.flatnonzero(self._state["banned_s"][: self._count])]

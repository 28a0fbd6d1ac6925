"""Hides unusable samples from the stages, and says which channels are bad and why.

Stages see NaN in place of a sample that is not finite, belongs to a flat or railed run, follows an
electrode pop, or comes from a noisy electrode (_noise). A channel that may have changed its level
meanwhile is shifted to where it left, so that no high-pass filter sees a step. The output is the
input minus the estimates, so it shows none of this.
"""

import math
from functools import partial

import numpy as np

from streamer.cascade._noise import WINDOW_S, Noise, set_up, watch
from streamer.support.compiled import Floats, Integers, Records, helper, inlined, kernel
from streamer.support.event_log import EventLog, Notes, note
from streamer.support.state import Fixed, Row, Scratch, allocate

_LARGEST_UV = 1e15  # Far above any voltage or count, and small enough to square twice.
_FLAT_S = 0.25
_FLAT_CHANCE = 1e-9  # A shorter run is flat too, if the channel's own repeats make it this rare.
_REPEAT_MEMORY_S = 5.0
_LEAST_REPEAT_SHARE = 1e-3  # So three repeats are the fewest that count.
_POP_RATIO = 10.0  # A pop is a jump this many times the largest of the recent past.
_JUMP_MEMORY_S = 20.0
_WARM_UP_S = 2.0  # Long enough to hold a heartbeat.
_EEG_HOLD_S = 0.02  # Short, because hum is not removed from hidden samples.
_REFERENCE_HOLD_S = 1.0
_BRIDGE_S = 5.0  # Across a shorter hole a signal that was only missing has kept its level.
_SETTLED_RATIO = 1.5  # A reference is held again if it moved by more than this many jumps.
_REPORT_S = 5.0
_BAD_S = 0.1  # A shorter hole is a few bad samples, not a bad channel.
_RAIL_UV = 1000.0  # A converter's limit is far from zero; a disconnected input reads near it.
_KINDS = (
    "channel_back",
    *(f"channel_bad:{why}" for why in ("noisy", "not_finite", "flat", "railed")),
)
_CAME_BACK, _NOISY, _NOT_FINITE, _FLAT, _RAILED = range(5)


class _Settings(Fixed):
    rate_hz: float
    eeg_count: float
    finds_noisy: float
    pop_hold_samples: Row  # For how long a pop is hidden.
    eeg_column: Row  # Of which this one is a copy, or its own.


class _Scratch(Scratch):
    is_plain: Row  # 1 if nothing about this sample needs a closer look.


class _State(_Settings, _Scratch):
    now_samples: float
    is_padding: float  # 1 while the input only empties a delay, and says nothing of any channel.

    last_uv: Row  # As it came.
    usual_jump_uv: Row  # The largest step of the recent past.
    seen_samples: Row  # That differed from the one before.
    same_samples: Row  # In a row.
    repeats: Row  # A fading count of repeated values, as of
    repeat_at_samples: Row  # this time.
    flat_run_samples: Row  # The run that counts as flat.
    hold_samples: Row  # For how much longer a pop is hidden.
    held_uv: Row  # The value when the hold began.
    hidden_samples: Row  # In a row; infinite if the level may have changed meanwhile.
    unusable_samples: Row  # In a row, with the repeats that led up to them.
    offset_uv: Row  # Taken off what the stages see.
    shown_uv: Row  # What they saw last.
    missing_at_samples: Row
    pop_at_samples: Row
    is_told_bad: Row
    told_at_samples: Row
    is_hidden: Row  # For its noise.
    noise_offset_uv: Row  # Taken off too, so that it resumes where it was hidden.
    left_at_uv: Row
    noise: Noise


@helper
def _count_repeat(state: _State, column: int) -> None:
    """A coarse converter repeats values often, and a fine one only on its rail or when stuck."""
    now, memory = state.now_samples, _REPEAT_MEMORY_S * state.rate_hz
    repeats = state.repeats[column] * math.exp((state.repeat_at_samples[column] - now) / memory)
    state.repeats[column], state.repeat_at_samples[column] = repeats + 1, now
    if state.same_samples[column] == 1:
        share = min(max(repeats / min(now, memory), _LEAST_REPEAT_SHARE), 0.99)
        rare_run = math.floor(math.log(_FLAT_CHANCE) / math.log(share) + 0.5)
        state.flat_run_samples[column] = min(rare_run, _FLAT_S * state.rate_hz)


@helper
def _watch_for_pop(state: _State, column: int, value: float, jump: float) -> None:
    usual, rate_hz, hold = (
        state.usual_jump_uv[column],
        state.rate_hz,
        state.pop_hold_samples[column],
    )
    if state.seen_samples[column] > _WARM_UP_S * rate_hz and jump > _POP_RATIO * usual > 0:
        state.hold_samples[column], state.held_uv[column] = hold, value
        state.hidden_samples[column], state.pop_at_samples[column] = np.inf, state.now_samples
        state.usual_jump_uv[column] = 2 * usual  # What keeps coming is the signal.
    elif jump > usual:
        state.usual_jump_uv[column] = jump
    if state.hold_samples[column] == 1 and hold >= _REFERENCE_HOLD_S * rate_hz:
        moving = abs(value - state.held_uv[column]) > _SETTLED_RATIO * usual
        if moving and state.now_samples - state.pop_at_samples[column] < _REPORT_S * rate_hz:
            state.hold_samples[column], state.held_uv[column] = hold, value  # The pop's tail.


@helper
def _tell(state: _State, notes: Notes, column: int, since_samples: float) -> None:
    is_flat = state.same_samples[column] + 1 >= state.unusable_samples[column]
    is_unusable = state.unusable_samples[column] >= (_FLAT_S if is_flat else _BAD_S) * state.rate_hz
    is_bad, count = is_unusable or state.is_hidden[column] > 0, int(state.eeg_count)
    if column < count and is_bad != (state.is_told_bad[column] > 0):
        earliest = state.told_at_samples[column] if is_bad else -math.inf
        onset = max(notes.now_samples - (since_samples if is_bad else 1.0), earliest)
        why = _RAILED if abs(state.last_uv[column]) > _RAIL_UV else _FLAT
        why = _NOISY if not is_unusable else why if is_flat else _NOT_FINITE
        slot = note(notes, why if is_bad else _CAME_BACK, onset, 0.0, count)
        notes.channels[slot, column], state.is_told_bad[column] = 1.0, is_bad
        state.told_at_samples[column] = onset


@helper
def _hide_noisy(state: _State, notes: Notes, values: Floats, is_judged: bool) -> None:
    for column in range(len(values) if is_judged else 0):
        owner = int(state.eeg_column[column])
        is_noisy = owner < state.eeg_count and state.noise.is_noisy[owner] > 0
        if is_noisy != (state.is_hidden[column] > 0):
            level_uv = state.shown_uv[column] - state.noise_offset_uv[column]
            state.noise_offset_uv[column] += (
                0.0 if is_noisy else level_uv - state.left_at_uv[column]
            )
            state.left_at_uv[column], state.is_hidden[column] = level_uv, is_noisy
            _tell(state, notes, column, state.noise.odd_windows[owner] * WINDOW_S * state.rate_hz)
    for column in range(len(values)):
        shown_uv = values[column] - state.noise_offset_uv[column]
        values[column] = math.nan if state.is_hidden[column] else shown_uv


@helper
def _judge(state: _State, notes: Notes, column: int, value: float) -> float:
    """The slow path, for a sample that may be bad or that follows bad ones."""
    if state.is_padding:
        state.hidden_samples[column] += 1
        return np.nan
    usable = abs(value) < _LARGEST_UV
    if not usable:
        state.missing_at_samples[column] = state.now_samples
    else:
        jump = abs(value - state.last_uv[column])
        same = state.same_samples[column] + 1 if jump == 0 else 0.0
        state.last_uv[column], state.same_samples[column] = value, same
        if same == 1 or 1 < same < state.flat_run_samples[column]:
            _count_repeat(state, column)
        _watch_for_pop(state, column, value, jump)
        state.seen_samples[column] += jump != 0
        if same >= _FLAT_S * state.rate_hz:
            state.hidden_samples[column] = np.inf
        usable = same < state.flat_run_samples[column] and state.hold_samples[column] <= 0
    state.hold_samples[column] = max(state.hold_samples[column] - 1, 0.0)
    run = 0.0 if usable else max(state.unusable_samples[column], state.same_samples[column]) + 1
    state.unusable_samples[column] = run
    _tell(state, notes, column, run)
    if not usable:
        state.hidden_samples[column] += 1
        return np.nan
    has_moved = state.hidden_samples[column] > _BRIDGE_S * state.rate_hz
    if has_moved and not math.isnan(state.shown_uv[column]):
        state.offset_uv[column] = value - state.shown_uv[column]
    state.hidden_samples[column] = 0
    state.shown_uv[column] = value - state.offset_uv[column]
    return float(state.shown_uv[column])


@inlined
def _screen(
    state: _State,
    notes: Notes,
    sections: Records,
    sources: Integers,
    chunk: Floats,
    signals: Floats,
) -> None:
    decay = 1 - 1 / (_JUMP_MEMORY_S * state.rate_hz)
    for sample in range(len(chunk)):
        state.now_samples += 1
        notes.now_samples += 1
        row, values, doubtful = chunk[sample], signals[sample], 0
        for column in range(len(values)):
            values[column] = row[np.uint64(sources[column])]
        for column in range(len(values)):
            jump = abs(values[column] - state.last_uv[column])
            usual = (jump > 0) & (jump <= state.usual_jump_uv[column])
            good = usual & (state.hidden_samples[column] == 0)
            state.is_plain[column] = good
            doubtful += not good
        if doubtful:
            for column in range(len(values)):
                if not state.is_plain[column]:
                    values[column] = _judge(state, notes, column, values[column])
        for column in range(len(values)):
            plain, value = state.is_plain[column], values[column]
            state.last_uv[column] = value if plain else state.last_uv[column]
            state.usual_jump_uv[column] *= decay if plain else 1.0
            state.same_samples[column] *= 1 - plain
            state.seen_samples[column] += plain
            values[column] = shown = value - plain * state.offset_uv[column]
            state.shown_uv[column] = shown if plain else state.shown_uv[column]
        if state.finds_noisy and not state.is_padding:
            _hide_noisy(state, notes, values, watch(state.noise, sections, values))


@kernel
def _admit(
    states: Records,
    logs: Records,
    sections: Records,
    sources: Integers,
    chunk: Floats,
    signals: Floats,
    screened_eeg: Floats,
    raw_eeg: Floats,
) -> None:
    _screen(states[0], logs[0], sections, sources, chunk, signals)
    for sample in range(len(chunk)):
        for channel in range(raw_eeg.shape[1]):
            raw_eeg[sample, channel] = chunk[sample, np.uint64(sources[channel])]
        for channel in range(raw_eeg.shape[1]):
            screened_eeg[sample, channel] = signals[sample, channel]


class Screen:
    """Copies the channels in `sources` to the stages' columns.

    `admit(chunk, signals, screened_eeg, raw_eeg)` does that, and also copies out the EEG,
    as the stages see it and as it came.
    """

    def __init__(
        self, sources: list[int], is_on_scalp: list[bool], rate_hz: float, finds_noisy: bool
    ) -> None:
        eeg_count = len(is_on_scalp)
        states = allocate(
            _State,
            rate_hz=rate_hz,
            eeg_count=eeg_count,
            finds_noisy=finds_noisy,
            last_uv=np.nan,
            shown_uv=np.nan,
            missing_at_samples=-np.inf,
            pop_at_samples=-np.inf,
            flat_run_samples=_FLAT_S * rate_hz,
            pop_hold_samples=math.ceil(_REFERENCE_HOLD_S * rate_hz),
        )
        states["pop_hold_samples"][0, :eeg_count] = math.ceil(_EEG_HOLD_S * rate_hz)
        self._state, self._sources = states[0], np.array(sources, np.int64)
        self.event_log = EventLog(_KINDS, eeg_count)
        self._row("eeg_column")[:] = [sources.index(each) for each in sources]
        sections = set_up(self._state["noise"], is_on_scalp, rate_hz)
        self.admit = partial(_admit, states, self.event_log.notes, sections, self._sources)

    def _row(self, name: str) -> Floats:
        return np.asarray(self._state[name][: len(self._sources)])

    def skip(self) -> None:
        """After a gap, levels may differ without anything being wrong."""
        self._row("last_uv")[:] = np.nan
        self._row("hidden_samples")[:] = np.inf

    def rewind(self) -> None:
        """Forget which channels were bad, so that a second pass finds and reports them anew."""
        for name in (
            "unusable_samples",
            "same_samples",
            "hold_samples",
            "is_told_bad",
            "is_hidden",
        ):
            self._row(name)[:] = 0.0
        self._state["noise"]["odd_bits"] = self._state["noise"]["is_noisy"] = 0.0
        self._row("missing_at_samples")[:] = self._row("pop_at_samples")[:] = -np.inf

    def set_padding(self, is_padding: bool) -> None:
        self._state["is_padding"] = is_padding

    def largest_steps(self) -> Floats:
        warm = self._row("seen_samples") > _WARM_UP_S * self._state["rate_hz"]
        return np.asarray(self._row("usual_jump_uv") * warm)

    def faults(self) -> dict[int, str]:
        """Why each bad channel is bad, by its index in the input."""
        rate_hz = self._state["rate_hz"]
        recent = self._state["now_samples"] - _REPORT_S * rate_hz
        flat = self._row("same_samples") >= _FLAT_S * rate_hz
        reasons = {
            "pop": self._row("pop_at_samples") > recent,
            "noisy": self._row("is_hidden") > 0,
            "flat": flat,
            "railed": flat & (np.abs(self._row("last_uv")) > _RAIL_UV),
            "not_finite": self._row("missing_at_samples") > recent,
        }
        return {int(index): why for why, bad in reasons.items() for index in self._sources[bad]}

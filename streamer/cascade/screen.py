"""Hides unusable samples from the stages, and says which channels are bad and why.

Stages see NaN in place of a sample that is not finite, belongs to a flat or railed run, or follows
an electrode pop. A channel that may have changed its level meanwhile is shifted to where it left,
so that no high-pass filter sees a step. The output is the input minus the estimates, so it shows
none of this.
"""

import math
from functools import partial

import numpy as np

from streamer.support.compiled import Floats, Integers, kernel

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

# Rows of the columns' state
_LAST, _JUMP, _SAME, _SEEN, _HOLD, _HIDDEN, _OFFSET, _SHOWN, _HOLD_LENGTH = range(9)
_MISSING_AT, _POP_AT, _PLAIN, _HELD_AT, _RUNS, _RUN_AT, _FLAT_RUN = range(9, 16)


@kernel
def _count_repeat(state: Floats, column: int, now: float, rate_hz: float) -> None:
    """A coarse converter repeats values often, and a fine one only on its rail or when stuck."""
    memory = _REPEAT_MEMORY_S * rate_hz
    repeats = state[_RUNS, column] * math.exp((state[_RUN_AT, column] - now) / memory)
    state[_RUNS, column], state[_RUN_AT, column] = repeats + 1, now
    if state[_SAME, column] == 1:
        share = min(max(repeats / min(now, memory), _LEAST_REPEAT_SHARE), 0.99)
        rare_run = math.floor(math.log(_FLAT_CHANCE) / math.log(share) + 0.5)
        state[_FLAT_RUN, column] = min(rare_run, _FLAT_S * rate_hz)


@kernel
def _judge(state: Floats, column: int, value: float, now: float, rate_hz: float) -> float:
    """The slow path, for a sample that may be bad or that follows bad ones."""
    usable = abs(value) < _LARGEST_UV
    if not usable:
        state[_MISSING_AT, column] = now
    else:
        jump, usual = abs(value - state[_LAST, column]), state[_JUMP, column]
        state[_LAST, column] = value
        state[_SAME, column] = state[_SAME, column] + 1 if jump == 0 else 0
        if state[_SAME, column] == 1 or 1 < state[_SAME, column] < state[_FLAT_RUN, column]:
            _count_repeat(state, column, now, rate_hz)
        if state[_SEEN, column] > _WARM_UP_S * rate_hz and jump > _POP_RATIO * usual > 0:
            state[_HOLD, column] = state[_HOLD_LENGTH, column]
            state[_HIDDEN, column], state[_HELD_AT, column] = np.inf, value
            state[_POP_AT, column] = now
            state[_JUMP, column] = 2 * usual  # What keeps coming is the signal.
        elif jump > usual:
            state[_JUMP, column] = jump
        if jump != 0:
            state[_SEEN, column] += 1
        if state[_SAME, column] >= _FLAT_S * rate_hz:
            state[_HIDDEN, column] = np.inf
        if state[_HOLD, column] == 1 and state[_HOLD_LENGTH, column] >= _REFERENCE_HOLD_S * rate_hz:
            moving = abs(value - state[_HELD_AT, column]) > _SETTLED_RATIO * usual
            if moving and now - state[_POP_AT, column] < _REPORT_S * rate_hz:  # The pop's tail.
                state[_HOLD, column], state[_HELD_AT, column] = state[_HOLD_LENGTH, column], value
        usable = state[_SAME, column] < state[_FLAT_RUN, column] and state[_HOLD, column] <= 0
    state[_HOLD, column] = max(state[_HOLD, column] - 1, 0)
    if not usable:
        state[_HIDDEN, column] += 1
        return np.nan
    if state[_HIDDEN, column] > _BRIDGE_S * rate_hz and not math.isnan(state[_SHOWN, column]):
        state[_OFFSET, column] = value - state[_SHOWN, column]
    state[_HIDDEN, column] = 0
    state[_SHOWN, column] = value - state[_OFFSET, column]
    return float(state[_SHOWN, column])


@kernel
def _screen(
    columns: Floats, sources: Integers, clock: Floats, chunk: Floats, signals: Floats
) -> None:
    rate_hz, last, usual, plain = clock[1], columns[_LAST], columns[_JUMP], columns[_PLAIN]
    decay = 1 - 1 / (_JUMP_MEMORY_S * rate_hz)
    for sample in range(len(chunk)):
        clock[0] += 1
        row, values, doubtful = chunk[sample], signals[sample], 0
        for column in range(len(values)):
            values[column] = row[np.uint64(sources[column])]
        for column in range(len(values)):
            jump = abs(values[column] - last[column])
            good = (jump > 0) & (jump <= usual[column]) & (columns[_HIDDEN, column] == 0)
            plain[column] = good
            doubtful += not good
        if doubtful:
            for column in range(len(values)):
                if not plain[column]:
                    values[column] = _judge(columns, column, values[column], clock[0], rate_hz)
        for column in range(len(values)):
            last[column] = values[column] if plain[column] else last[column]
            usual[column] *= decay if plain[column] else 1.0
        for column in range(len(values)):
            columns[_SAME, column] *= 1 - plain[column]
            columns[_SEEN, column] += plain[column]
        for column in range(len(values)):
            shown = values[column] - plain[column] * columns[_OFFSET, column]
            values[column] = shown
            columns[_SHOWN, column] = shown if plain[column] else columns[_SHOWN, column]


class Screen:
    """Copies the channels in `sources` to the stages' columns."""

    def __init__(self, sources: list[int], eeg_count: int, rate_hz: float) -> None:
        self._columns = columns = np.zeros((16, len(sources)))
        columns[[_LAST, _SHOWN]] = np.nan
        columns[[_MISSING_AT, _POP_AT]] = -np.inf
        columns[_FLAT_RUN] = _FLAT_S * rate_hz
        columns[_HOLD_LENGTH] = math.ceil(_REFERENCE_HOLD_S * rate_hz)
        columns[_HOLD_LENGTH, :eeg_count] = math.ceil(_EEG_HOLD_S * rate_hz)
        self._sources, self._clock = np.array(sources, np.int64), np.array([0.0, rate_hz])
        self.process = partial(_screen, columns, self._sources, self._clock)

    def skip(self) -> None:
        """After a gap, levels may differ without anything being wrong."""
        self._columns[_LAST] = np.nan
        self._columns[_HIDDEN] = np.inf

    def largest_steps(self) -> Floats:
        warm = self._columns[_SEEN] > _WARM_UP_S * self._clock[1]
        return np.asarray(self._columns[_JUMP] * warm)

    def faults(self) -> dict[int, str]:
        """Why each bad channel is bad, by its index in the input."""
        columns, sources, (now, rate_hz) = self._columns, self._sources, self._clock
        recent = now - _REPORT_S * rate_hz
        flat = columns[_SAME] >= _FLAT_S * rate_hz
        # A converter's limit is far from zero; a disconnected input reads near it.
        railed = flat & (np.abs(columns[_LAST]) > 1000)
        reasons = {
            "pop": columns[_POP_AT] > recent,
            "flat": flat,
            "railed": railed,
            "not_finite": columns[_MISSING_AT] > recent,
        }
        return {int(index): why for why, bad in reasons.items() for index in sources[bad]}

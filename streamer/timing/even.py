"""Even stamps for a source whose own are bunched or jittery. Gaps still show."""

import numpy as np

from streamer.signals.streams import Block
from streamer.support.compiled import Floats
from streamer.timing.clock import StreamClock

_FOLLOW_S = 3.0  # The spacing gives way until the stamps are back on the clock's line.
_STEP_S = 0.05  # Further behind the line than this, a gap has been found late.
_BACK_S = 2.0  # Further ahead, only a step back can help.
_FOREIGN_S = 600.0  # Stamps so far from their arrival are not on our clock.


class EvenStamps:
    """The first second is held back, since it takes that long to place the line."""

    def __init__(self, rate_hz: float) -> None:
        self._nominal_hz, self._clock = rate_hz, StreamClock(rate_hz)
        self._held: list[Block] = []
        self._last_s: float | None = None

    def take(self, block: Block, arrived_s: float | None) -> tuple[Block, Floats] | None:
        """The samples that can go on, as they came, and their new stamps."""
        times_s = np.empty(len(block.stamps_s))
        gaps = self._clock.advance(block.stamps_s, arrived_s, times_s)
        if self._last_s is not None:
            return block, self._next(self._last_s, times_s - self._lead_s(), gaps, arrived_s)
        self._held.append(block)
        return None if np.isnan(times_s[-1]) else self._begin(times_s[-1] - self._lead_s())

    def flush(self) -> tuple[Block, Floats] | None:
        return self._begin(float(self._held[-1].stamps_s[-1])) if self._held else None

    def _lead_s(self) -> float:
        lead_s = self._clock.lead_s or 0.0
        return lead_s if abs(lead_s) > _FOREIGN_S else 0.0

    def _begin(self, last_s: float) -> tuple[Block, Floats]:
        block = Block(*map(np.concatenate, zip(*self._held, strict=True)))
        self._held, self._last_s = [], last_s
        return block, last_s + np.arange(1.0 - len(block.stamps_s), 1) / self._nominal_hz

    def _next(
        self, last_s: float, times_s: Floats, gaps: list[tuple[int, int]], arrived_s: float | None
    ) -> Floats:
        period_s = 1 / (self._clock.rate_hz or self._nominal_hz)
        steps_s = np.full(len(times_s), period_s)
        for at, count in gaps:
            step_s = times_s[at] - last_s - steps_s[: at + 1].sum()
            gap_s = count * period_s or step_s - self._clock.usual_step_s
            lead_s = (self._clock.lead_s or 0.0) - self._lead_s()
            # A sample cannot arrive before it was taken, so that is a jump of the source's clock.
            is_early = arrived_s is not None and times_s[at] - arrived_s - lead_s > _BACK_S / 4
            steps_s[at] += gap_s if gap_s > 0 and not is_early else 0.0
        error_s = times_s[-1] - last_s - steps_s.sum()
        if not (self._clock.is_in_doubt or np.isnan(error_s)):
            if -_BACK_S < error_s < max(_STEP_S, 2 * period_s):
                steps_s += error_s * min(period_s / _FOLLOW_S, 1 / len(steps_s))
            else:
                steps_s[0] += error_s
        stamps_s: Floats = last_s + np.cumsum(steps_s)
        self._last_s = float(stamps_s[-1])
        return stamps_s

"""A straight line from a stream's sample count to time, which tells jitter from gaps and jumps.

Stamps are judged a window of about a second at a time. A step between two stamps that is far
larger than the stream's usual ones is only a suspect: stamps that were merely late catch up. If
the stamps stay off the line it was a gap, unless they also moved against the time of arrival or
went backwards, which is a jump of the source's clock. The line goes on through a jump.
"""

import statistics
from collections import deque

import numpy as np

from streamer.support.compiled import Floats
from streamer.timing.line import Line

_WINDOW_S = 1.0
_BUNCH_SAMPLES = 256  # A window should hold two of the largest bunches of stamps.
_HISTORY = 15
_SMALLEST_JUMP_S = 0.5
_PLAIN_SHIFT_S = 0.05  # A smaller shift counts as a gap only if it exceeds the stream's jitter.
_FOREIGN_S = 1e8
_RATE_ERROR = 0.005
_STEADY_RATIO = 1.2  # Allows for a network's jitter over a few seconds.
_REPORT_S = 10.0


def _median(values: Floats) -> float:
    """Several times faster than numpy's on a window, which shows over a night."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _steady_rate_hz(arrivals: list[tuple[float, float]]) -> float | None:
    """From counts and their arrival times. A backlog makes the two halves disagree."""
    if len(arrivals) < 8:
        return None
    counts, times_s = np.diff([arrivals[0], arrivals[len(arrivals) // 2], arrivals[-1]], axis=0).T
    if min(times_s) <= 0 or max(counts / times_s) > _STEADY_RATIO * min(counts / times_s):
        return None
    return float(counts.sum() / times_s.sum())


class StreamClock:
    def __init__(self, rate_hz: float) -> None:
        self._nominal_hz = rate_hz
        self._window = np.empty(round(max(_WINDOW_S * rate_hz, min(_BUNCH_SAMPLES, 3 * rate_hz))))
        self._line = Line(1 / rate_hz)
        self._filled = self._count = 0
        self._scale, self._jumped_s, self._last_s = 1.0, 0.0, np.nan
        self._steps_s: deque[float] = deque(maxlen=_HISTORY)
        self._tolerance_s = np.inf
        self._suspect_s: float | None = None  # How far the stamps are off the line meanwhile.
        self._confirming = False
        self._lead_s = -np.inf
        self._promptest = np.nan, np.nan  # The count and arrival of the sample with that lead.
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=2 * _HISTORY)
        self._events: dict[str, tuple[int, str]] = {}
        self._counted = 0
        self.lost_samples = self.gaps = self.jumps = 0
        self.lead_s: float | None = None
        """How far the line runs ahead of the arrival clock, at the least delay."""

    @property
    def rate_hz(self) -> float | None:
        """The measured rate, once there is one."""
        return 1 / self._line.period_s if self._line.points >= 3 else None

    @property
    def is_in_doubt(self) -> bool:
        """Whether a suspect is waiting to be judged."""
        return self._suspect_s is not None

    @property
    def usual_step_s(self) -> float:
        """The largest irregular step that a window usually holds, as between two bunches."""
        return statistics.median_low(self._steps_s or [0.0])

    def other_rate_hz(self) -> float | None:
        """The true rate, if it is not the nominal one. Called from another thread."""
        rate_hz = self.rate_hz or self._nominal_hz
        if self._line.points < 8:
            return None
        # Stamps that are made up from the nominal rate hide it, but arrivals do not.
        rates_hz = [rate_hz, _steady_rate_hz(list(self._arrivals.copy())) or rate_hz]
        for factor in (2, 0.5):
            if any(abs(each / self._nominal_hz / factor - 1) < 0.03 for each in rates_hz):
                return factor * self._nominal_hz
        return round(rate_hz, 1) if abs(rate_hz / self._nominal_hz - 1) > _RATE_ERROR else None

    def advance(
        self, stamps: Floats, arrived_s: float | None = None, times_s: Floats | None = None
    ) -> list[tuple[int, int]]:
        """Return each suspected gap's position, with its length in samples if that is known.

        `times_s` is filled with the samples' times on the line.
        """
        suspects, done = [], 0
        while done < len(stamps):
            part = stamps[done : done + len(self._window) - self._filled]
            step_s = float(part[0]) * self._scale - self._last_s - self._line.period_s
            if abs(step_s) > self._tolerance_s:
                precise = self._tolerance_s < self._line.period_s and 0 < step_s < 3600
                if precise or self._is_plain(step_s):
                    suspects.append((done, round(step_s / self._line.period_s) if precise else 0))
                self._suspect(step_s)
            if len(part) > 1:
                steps_s = np.abs((part[1:] - part[:-1]) * self._scale - self._line.period_s)
                if np.count_nonzero(large := steps_s > self._tolerance_s):
                    part = part[: int(large.argmax()) + 1]
            self._take(part, arrived_s, None if times_s is None else times_s[done:])
            done += len(part)
        return suspects

    def count_lost(self, sample_count: int) -> None:
        """Count samples that are known to be lost now, and not again when their gap shows."""
        self.lost_samples += sample_count
        self._counted += sample_count

    def settle(self) -> None:
        """Judge a suspect on what has come so far."""
        if self._suspect_s is not None and self._filled:
            self._confirming = True
            self._close_window()

    def _is_plain(self, step_s: float) -> bool:
        """Whether to act on a suspect at once. A small one is more often a late stamp."""
        return step_s > min(3 * self._tolerance_s, _SMALLEST_JUMP_S) or step_s < -_SMALLEST_JUMP_S

    def _take(self, part: Floats, arrived_s: float | None, times_s: Floats | None) -> None:
        self._window[self._filled : self._filled + len(part)] = part
        self._filled += len(part)
        self._count += len(part)
        self._last_s = float(part[-1]) * self._scale
        if arrived_s is not None:
            newest_s = self._last_s - self._jumped_s
            if self._suspect_s is None and self._line.points >= 3:  # The line has no jitter.
                newest_s = self._line.at(self._count - 1.0)
            if newest_s - arrived_s > self._lead_s:
                self._lead_s, self._promptest = newest_s - arrived_s, (self._count - 1.0, arrived_s)
        if times_s is not None:
            counts = np.arange(self._count - len(part), self._count, dtype=np.float64)
            shift_s = self._suspect_s or 0.0
            on_line_s = self._line.at(counts) + shift_s * self._is_plain(shift_s)
            times_s[: len(part)] = on_line_s if self._line.points else np.nan
        if self._filled == len(self._window):
            self._close_window()

    def _suspect(self, step_s: float) -> None:
        if step_s > 0:  # A step back may only undo the one before.
            self.settle()
        if self._suspect_s is None and self._filled:
            self._close_window()
        self._suspect_s = (self._suspect_s or 0.0) + step_s
        self._filled, self._confirming, self._lead_s = 0, False, -np.inf

    def _close_window(self) -> None:
        stamps, period_s = self._window[: self._filled], self._line.period_s
        if not self._line.points and np.ptp(stamps) > 100 * len(stamps) * period_s:
            self._scale = 0.001 if np.sort(np.diff(stamps))[-2] > 100 * period_s else 1.0
            self._last_s, self._lead_s = float(stamps[-1]) * self._scale, -np.inf
        stamps_s = stamps * self._scale - self._jumped_s
        counts = np.arange(self._count - len(stamps), self._count, dtype=np.float64)
        steps_s = stamps_s[1:] - stamps_s[:-1]
        own = np.abs(steps_s) > 0.2 * period_s
        if 0 < np.count_nonzero(own) < 0.3 * len(own):  # A bunch bears its last sample's time.
            counts, stamps_s = counts[:-1][own], stamps_s[:-1][own]
        shift_s = _median(stamps_s - self._line.at(counts))
        if self._suspect_s is None:
            count = float(counts.sum()) / len(counts)
            self._line.add(count, shift_s, len(stamps) / len(self._window), len(stamps) * period_s)
            if np.isfinite(self._lead_s):
                # Against the present line, whose own error then cancels in an aligned time.
                self._arrivals.append(self._promptest)
                self.lead_s = max(self._line.at(at) - time_s for at, time_s in self._arrivals)
        elif self._confirming and shift_s > self._suspect_s - self._tolerance_s:
            self._judge(shift_s)
        else:
            self._suspect_s, self._confirming = shift_s, True
        if len(stamps) == len(self._window):
            self._steps_s.append(float(np.abs(steps_s - self._line.period_s).max()))
            self._tolerance_s = 1.5 * self.usual_step_s + 0.5 * period_s
        self._filled, self._lead_s = 0, -np.inf

    def _judge(self, shift_s: float) -> None:
        self._suspect_s, period_s = None, self._line.period_s
        jitter_s = min(2 * self._tolerance_s - period_s / 2, _PLAIN_SHIFT_S)
        ahead = self.lead_s is not None and self._lead_s - self.lead_s > shift_s / 2
        if abs(shift_s) > _SMALLEST_JUMP_S and (shift_s < 0 or ahead):
            self._jumped_s += shift_s
            self.jumps += 1
            text = f"the clock jumped by {shift_s:+.3f} s (jump {self.jumps})"
            self._events["clock_jump"] = self._count, text
        elif abs(shift_s) > max(jitter_s, 4 * self._line.scatter_s):
            self._line.move(shift_s)
            moved = [(at, time_s + shift_s) for at, time_s in self._arrivals]
            self._arrivals.clear()
            self._arrivals.extend(moved)
            if (missing := round(shift_s / period_s)) > 0:
                self.lost_samples += max(missing - self._counted, 0)
                self.gaps, self._counted = self.gaps + 1, 0
                self._events["gap"] = (
                    self._count,
                    f"{missing} samples ({shift_s:.3f} s) are missing",
                )

    def conditions(self) -> dict[str, str]:
        """What is wrong with the stamps. Called from another thread, so it only reads."""
        recent = self._count - _REPORT_S * self._nominal_hz
        found = {key: text for key, (at, text) in self._events.copy().items() if at > recent}
        if self._scale != 1:
            found["stamps_in_ms"] = "stamps are in milliseconds; they are passed on as they are"
        if self._last_s > _FOREIGN_S:
            found["stamps_unix"] = "stamps are in Unix time; they are passed on as they are"
        if rate_hz := self.other_rate_hz():
            found["wrong_rate"] = f"the rate is {rate_hz:.1f} Hz, not {self._nominal_hz:g} Hz"
        return found

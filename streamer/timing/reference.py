"""A reference that arrives on a stream of its own, put on the EEG's samples.

The cascade is built before the stream may exist, so each reference has a fixed set of columns.
Those that the stream does not fill stay NaN.
"""

from collections import deque

import numpy as np

from streamer.config import ReferenceSettings
from streamer.health import ReferenceHealth
from streamer.signals.channels import (
    ChannelSettings,
    find_channel,
    guess_roles,
    labels_of,
    resolve_scales,
    side_of,
)
from streamer.signals.streams import Block, Stream
from streamer.support.compiled import Floats
from streamer.timing.clock import StreamClock
from streamer.timing.lag import BANDS_HZ, REACH_S, STRETCH_S, LagFinder
from streamer.timing.resampler import Resampler

_COLUMNS = {"ecg": ("1",), "eog": ("left", "right", "1", "2", "3")}
_OTHER_COLUMNS = ("1", "2", "3")
_SPARE_S = 10.0 + 2 * REACH_S + STRETCH_S
_SAME_CLOCK_S = 5.0
_SILENT_S = 2.0
_RETURN_S = 3.0
_NEED_MEMORY_S = 10
_SETTLING_S = 10.0  # To fit a clock, and for the report of missing samples to end.


class Reference:
    def __init__(self, settings: ReferenceSettings, rate_hz: float, wait_s: float) -> None:
        self.settings, self._rate_hz, self._wait_s = settings, rate_hz, wait_s
        names = settings.channels or _COLUMNS.get(settings.resolved_role, _OTHER_COLUMNS)
        self.labels = [f"{settings.title}:{name}" for name in names]
        self.stream: Stream | None = None
        self.routes: dict[int, int] = {}
        """The stream's channel behind each column that is filled."""
        self._scales_uv = np.ones(0)
        self._clock = StreamClock(rate_hz)
        self._resampler = Resampler(len(self.labels), rate_hz, rate_hz, _SPARE_S)
        self._resampler.read(np.empty(0))  # Compiles.
        self._needs_s: deque[tuple[float, float]] = deque(maxlen=_NEED_MEMORY_S)
        self._silent_samples = self._present_samples = 0
        self._last_stream: Stream | None = None
        self._lag: LagFinder | None = None

    @property
    def lag_s(self) -> float:
        """By how much the signals show its stamps to be late, beyond `delay_s`."""
        return self._lag.lag_s if self._lag else 0.0

    def route(self, stream: Stream) -> dict[int, int]:
        """Raises `ConfigError` if the stream lacks a configured channel."""
        labels, role = labels_of(stream.channels), self.settings.resolved_role
        if self.settings.channels:
            key = f"references.channels ({stream.name})"
            return dict(
                enumerate(find_channel(labels, each, key) for each in self.settings.channels)
            )
        roles = guess_roles(stream.channels, stream.type)
        found = [index for index, each in enumerate(roles) if each == role] or [*range(len(roles))]
        if role != "eog":
            return dict(enumerate(found[: len(self.labels)]))
        sides = {side_of(labels[index]): index for index in reversed(found)}
        pair = {0: sides["left"], 1: sides["right"]} if {"left", "right"} <= sides.keys() else {}
        single = [index for index in found if index not in pair.values()]
        return pair | dict(zip(range(2, len(self.labels)), single, strict=False))

    def attach(self, stream: Stream, may_resume: bool = False) -> None:
        """A stream that resumes keeps its clock, which then counts what was lost."""
        is_same, self._last_stream = stream == self._last_stream, stream
        self.stream, self._silent_samples, self._present_samples = stream, 0, 0
        self._needs_s.clear()
        if is_same and may_resume:
            return
        if band_hz := BANDS_HZ.get(self.settings.resolved_role):
            self._lag = LagFinder(self._rate_hz, band_hz, self.lag_s * is_same)
        self.routes = self.route(stream)
        roles = [self.settings.resolved_role] * len(stream.channels)
        scales = resolve_scales(stream.channels, roles, ChannelSettings())
        self._scales_uv = np.array([scales[index] or 1.0 for index in self.routes.values()])
        self._clock = StreamClock(stream.rate_hz)
        held_s = self._wait_s + abs(self.settings.delay_s) + _SPARE_S
        self._resampler = Resampler(len(self.labels), stream.rate_hz, self._rate_hz, held_s)

    def detach(self) -> None:
        self.stream = None

    def feed(self, block: Block, arrived_s: float | None) -> None:
        times_s = np.empty(len(block.stamps_s))
        suspects = self._clock.advance(block.stamps_s, arrived_s, times_s)
        values = np.full((len(times_s), len(self.labels)), np.nan)
        values[:, list(self.routes)] = (
            block.samples[:, list(self.routes.values())] * self._scales_uv
        )
        for position, _ in suspects:  # Nothing may be interpolated across a gap.
            values[position] = np.nan
        if (timed := np.isfinite(times_s)).any():
            self._resampler.append(times_s[timed], values[timed])
        self._silent_samples = 0

    def read(
        self, times_s: Floats, newest_s: float, eeg_lead_s: float | None, eeg: Floats | None = None
    ) -> Floats:
        """The columns at these times of the EEG's clock, whose newest sample is at `newest_s`.

        The EEG at those times lets it find a lag that the stamps do not show.
        """
        shift_s = self.settings.delay_s
        if eeg_lead_s is not None and self._clock.lead_s is not None:
            # Stamps from unrelated clocks can only be matched by their times of arrival.
            apart_s = self._clock.lead_s - eeg_lead_s
            shift_s += apart_s if abs(apart_s) > _SAME_CLOCK_S else 0.0
        if self._lag and eeg is not None:
            filled = list(self.routes)[:3]
            self._lag.add(
                times_s, eeg, lambda at_s: self._resampler.read(at_s + shift_s)[:, filled]
            )
        shift_s += self.lag_s
        self._silent_samples += len(times_s)
        self._present_samples += len(times_s)
        if self._is_silent or np.isnan(newest_s):  # A flush reads ahead of what has arrived.
            self._present_samples = 0
        need_s = newest_s + shift_s + self._resampler.look_ahead_s - self._resampler.newest_s
        # Just after a return, the need would be the length of the absence.
        if (
            self.stream
            and np.isfinite(need_s)
            and self._present_samples > _RETURN_S * self._rate_hz
        ):
            if self._needs_s and self._needs_s[-1][0] == newest_s // 1:
                self._needs_s[-1] = (newest_s // 1, max(need_s, self._needs_s[-1][1]))
            else:
                self._needs_s.append((newest_s // 1, need_s))
        return self._resampler.read(times_s + shift_s)

    @property
    def _is_silent(self) -> bool:
        return self._silent_samples > max(_SILENT_S, self._wait_s) * self._rate_hz

    @property
    def is_settling(self) -> bool:
        """Whether the stream came so lately that its absence still shows in its columns."""
        return self._present_samples < (self._wait_s + _SETTLING_S) * self._rate_hz

    def health(self) -> ReferenceHealth:
        """Called from another thread, so it only reads."""
        stream, needs_s = self.stream, self._needs_s.copy()
        if stream is None or self._is_silent:
            return ReferenceHealth(
                state="silent" if stream else "absent", stream=stream and stream.name
            )
        need_s = max((need_s for _, need_s in needs_s), default=0.0)
        return ReferenceHealth(
            state="late" if need_s > self._wait_s else "aligned",
            stream=stream.name,
            wait_needed_s=float(np.ceil(110 * max(need_s, 0)) / 100),  # With a tenth to spare.
            measured_rate_hz=self._clock.rate_hz,
            samples_lost=self._clock.lost_samples,
            lag_s=round(self.lag_s, 3),
        )

    def conditions(self) -> dict[str, str]:
        health, title = self.health(), self.settings.title
        found = {
            f"{key}:{title}": f"reference {title}: {text}"
            for key, text in self._clock.conditions().items()
        }
        if self._lag and self._lag.explains_nothing:
            found[f"reference_explains_nothing:{title}"] = (
                f"reference {title} explains nothing in the EEG at any lag up to {REACH_S:g} s: "
                "the EEG has none of its artifact, or it is another person's, or its stamps wander"
            )
        if health.state == "late":
            found[f"reference_late:{title}"] = (
                f"reference {title} is later than source.reference_wait_s = {self._wait_s:g}; "
                f"{health.wait_needed_s:g} would be enough"
            )
        elif health.state != "aligned":
            return {f"reference_{health.state}:{title}": f"reference {title} is {health.state}"}
        return found

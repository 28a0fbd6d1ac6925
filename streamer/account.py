"""The one account of a cleaning, which the summary, the report and the live view all show."""

import math
from collections import Counter, deque
from dataclasses import dataclass

from streamer.cascade.events import Event
from streamer.pipeline import Pipeline
from streamer.stages.mains import MainsSettings

PURPOSES = {
    "mains": "mains hum",
    "ecg": "heartbeats",
    "eog": "blinks and eye movements",
    "bursts": "muscle and movement",
    "filter": "what lies outside the band",
    "interpolate": "what bad channels hold in place of EEG",
    "rereference": "the good channels' average",
}
"""What each kind of stage removes."""
_MOST_STRETCHES = 10_000
_LINGERING_S = 6.0  # For which health still names a fault that is over.


@dataclass
class BadStretch:
    channel: str
    reason: str
    start_s: float
    stop_s: float
    is_open: bool = False


def _median(counts: Counter[float]) -> float:
    left = counts.total() / 2
    return next((value for value in sorted(counts) if (left := left - counts[value]) <= 0), 0.0)


class Account:
    """It listens to a pipeline's events, and `update` asks it for the rest.

    Times are the pipeline's stamps, or with `counts_samples` leave out the gaps between them.
    """

    def __init__(self, pipeline: Pipeline, counts_samples: bool = False) -> None:
        self.pipeline, self.counts_samples = pipeline, counts_samples
        self.bad_stretches: deque[BadStretch] = deque(maxlen=_MOST_STRETCHES)
        self.problems_s = dict[tuple[str, str], float]()
        """For how long each stage reported each problem."""
        self.remarks = list[str]()
        self.duration_s = 0.0
        self._last: dict[str, BadStretch] = {}
        self._hums_hz, self._pulses_bpm = Counter[float](), Counter[float]()
        self._energy_uv2 = pipeline.cascade.removed_energy_uv2()
        pipeline.event_listeners.append(self._hear)

    def time_s(self, event: Event, stamp_s: float) -> float:
        return event.onset_s if self.counts_samples else stamp_s

    def _begin(self, stretch: BadStretch) -> None:
        self._last[stretch.channel] = stretch
        self.bad_stretches.append(stretch)

    def _hear(self, event: Event, stamp_s: float) -> None:
        at_s = self.time_s(event, stamp_s)
        for label in event.channels if event.kind.startswith("channel") else ():
            if event.kind == "channel_bad":
                self._begin(BadStretch(label, event.reason, at_s, at_s, True))
            elif last := self._last.get(label):
                last.stop_s, last.is_open = at_s, False

    def update(self, now_s: float, sample_count: int) -> None:
        """Call it every few seconds, with the time reached and the samples since the last call."""
        span_s = sample_count / self.pipeline.rate_hz
        self.duration_s += span_s
        # Once the delay has been emptied, the stages tell of its padding.
        statuses = {} if self.pipeline.is_drained else self.pipeline.cascade.status()
        for stage, status in statuses.items():
            if status.problem:
                key = stage, status.problem
                self.problems_s[key] = self.problems_s.get(key, 0.0) + span_s
            if status.mains_hz:
                self._hums_hz[round(status.mains_hz, 1)] += 1
            if status.heart_rate_bpm:
                self._pulses_bpm[round(status.heart_rate_bpm)] += 1
        for last in list(self._last.values()):
            last.stop_s = max(now_s, last.stop_s) if last.is_open else last.stop_s
        # Pops, single bad samples and the leads' faults are no events.
        for label, reason in self.pipeline.bad_channels().items():
            known = self._last.get(label)
            if not known or known.stop_s < now_s - span_s - _LINGERING_S:
                self._begin(BadStretch(label, reason, now_s - span_s, now_s))
            elif label not in self.pipeline.cascade.eeg_labels:
                known.stop_s = now_s

    def removed_rms_uv(self, stage: str) -> float:
        energy_uv2 = self.pipeline.cascade.removed_energy_uv2()[stage] - self._energy_uv2[stage]
        return math.sqrt(energy_uv2 / max(self.duration_s * self.pipeline.rate_hz, 1))

    def purpose(self, stage: str) -> str:
        settings = self.pipeline.cascade.stage_settings[stage]
        if isinstance(settings, MainsSettings) and settings.line_hz:
            return f"the line at {settings.line_hz:g} Hz"
        return PURPOSES.get(getattr(settings, "kind", ""), f"what the stage {stage} finds")

    def found(self, stage: str) -> str:
        """In a few words. Empty for a stage that does not look for anything."""
        settings, counts = (
            self.pipeline.cascade.stage_settings[stage],
            Counter(self.pipeline.cascade.event_counts()),
        )
        if isinstance(settings, MainsSettings) and settings.line_hz:
            return self.purpose(stage) if self.removed_rms_uv(stage) else "no line"
        hz, bpm = _median(self._hums_hz), _median(self._pulses_bpm)
        no_pulse = "heartbeats, but no sure pulse" if self.removed_rms_uv(stage) else "no heartbeat"
        return {
            "mains": f"hum at {hz:.1f} Hz"
            if hz
            else "brief hum"
            if self.removed_rms_uv(stage)
            else "no hum",
            "ecg": f"a pulse of {bpm:.0f} a minute" if bpm else no_pulse,
            "eog": f"{counts['blink']} blinks and {counts['eye_movement']} eye movements",
            "bursts": f"{counts['burst']} bursts",
        }.get(getattr(settings, "kind", ""), "")

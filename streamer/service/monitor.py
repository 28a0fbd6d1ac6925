"""Turns counters into health snapshots, and logs each condition when it starts and ends."""

import logging
import math
from collections.abc import Mapping

import numpy as np

from streamer.cascade.events import KINDS
from streamer.health import Health, Latency, StageHealth, State
from streamer.pipeline import Pipeline
from streamer.service.sample_thread import Counters

log = logging.getLogger("streamer.monitor")  # Users filter logs by this name.


class ConditionLog:
    """Logs changes in the set of things that are wrong."""

    def __init__(self) -> None:
        self._active: dict[str, str] = {}

    def update(self, conditions: Mapping[str, str]) -> None:
        for key, message in self._active.items():
            if key not in conditions:
                log.info("over: %s", message)
        for key, message in conditions.items():
            # Other texts change with their figures, but a new one here is a new jump.
            is_new = key.startswith("clock_jump") and self._active.get(key) != message
            if is_new or key not in self._active:
                log.warning("%s", message)
                self._active[key] = message
        self._active = {key: self._active[key] for key in conditions}


class Monitor:
    """Figures that are rates or RMS values cover the time since the snapshot before."""

    def __init__(self, counters: Counters, started_s: float) -> None:
        self._counters, self._started_s = counters, started_s
        self._conditions = ConditionLog()
        self._pipeline: Pipeline | None = None
        self._energy_uv2: dict[str, float] = {}
        self._samples_out = 0

    def snapshot(
        self,
        now_s: float,
        state: State,
        pipeline: Pipeline | None,
        backlog_samples: int,
        conditions: Mapping[str, str],
    ) -> Health:
        counters = self._counters
        conditions = {**conditions, **(pipeline.conditions() if pipeline else {})}
        self._conditions.update(conditions)
        health = Health(
            state=state,
            uptime_s=round(now_s - self._started_s, 1),
            samples_out=counters.samples_out,  # Read first, so that it never exceeds samples_in.
            samples_in=counters.samples_in,
            samples_lost=counters.samples_lost,
            backlog_samples=backlog_samples,
            latency_ms=self._latency(),
            conditions=conditions,
        )
        if pipeline is None:
            return health
        cascade = pipeline.cascade
        statuses = cascade.status().values()
        mains_hz = next((each.mains_hz for each in statuses if each.mains_hz), None)
        rate_bpm = next((each.heart_rate_bpm for each in statuses if each.heart_rate_bpm), None)
        return health.model_copy(
            update={
                "source": pipeline.stream.name,
                "nominal_rate_hz": pipeline.stream.rate_hz,
                "measured_rate_hz": pipeline.clock.rate_hz,
                "gaps": pipeline.clock.gaps,
                "clock_jumps": pipeline.clock.jumps,
                "references": {each.settings.title: each.health() for each in pipeline.references},
                "delay_samples": pipeline.delay_samples,
                "delay_ms": 1000 * pipeline.delay_samples / pipeline.rate_hz,
                "mains_hz": mains_hz and round(mains_hz, 3),
                "heart_rate_bpm": rate_bpm and round(rate_bpm, 1),
                "stages": self._stages(pipeline),
                "events": dict.fromkeys(KINDS, 0) | cascade.event_counts(),
                "bad_channels": pipeline.bad_channels(),
            }
        )

    def _latency(self) -> Latency | None:
        waiting = self._counters.latencies_s
        taken_s = [waiting.popleft() for _ in range(len(waiting))]
        if not taken_s:
            return None
        p50, p99, most = (1000 * np.percentile(taken_s, [50, 99, 100])).round(3)
        return Latency(p50=p50, p99=p99, max=most)

    def _stages(self, pipeline: Pipeline) -> dict[str, StageHealth]:
        before = self._energy_uv2 if pipeline is self._pipeline else {}
        count = max(self._counters.samples_out - self._samples_out, 1)
        self._pipeline, self._samples_out = pipeline, self._counters.samples_out
        self._energy_uv2 = energy = pipeline.cascade.removed_energy_uv2()
        return {
            name: StageHealth(
                state=status.state,
                removed_rms_uv=math.sqrt((energy[name] - before.get(name, 0.0)) / count),
                resets=status.resets,
                corrects_from=status.corrects_from,
            )
            for name, status in pipeline.cascade.status().items()
        }

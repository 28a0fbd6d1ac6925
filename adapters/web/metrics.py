"""The health snapshot as Prometheus metrics, in base units."""

from collections.abc import Callable, Iterator, Mapping
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from streamer.health import Health, State

_Labels = dict[str, str]


def _family(name: str, text: str, values: list[tuple[_Labels, float | None]]) -> Metric:
    kind = "counter" if name.endswith("_total") else "gauge"
    family = Metric(f"eeg_streamer_{name.removesuffix('_total')}", text, kind)
    for labels, value in values:
        if value is not None:
            family.add_sample(f"eeg_streamer_{name}", labels, value)
    return family


def _single_values(health: Health) -> Mapping[str, tuple[float | None, str]]:
    return {
        "data_flowing": (int(health.is_flowing), "1 while samples arrive and leave."),
        "uptime_seconds": (health.uptime_s, "Time since the start."),
        "samples_in_total": (health.samples_in, "Samples received."),
        "samples_out_total": (health.samples_out, "Samples published."),
        "samples_lost_total": (health.samples_lost, "Samples that the stamps show to be missing."),
        "gaps_total": (health.gaps, "Gaps in the stamps."),
        "clock_jumps_total": (health.clock_jumps, "Jumps of the source's clock."),
        "nominal_rate_hertz": (health.nominal_rate_hz, "The rate that the source declares."),
        "measured_rate_hertz": (health.measured_rate_hz, "The rate that its stamps show."),
        "backlog_samples": (health.backlog_samples, "Received and not yet processed."),
        "delay_seconds": (health.delay_ms / 1000, "The declared delay."),
        "mains_hertz": (health.mains_hz, "The mains frequency, while hum is found."),
        "heart_rate_bpm": (health.heart_rate_bpm, "The pulse, while beats are found."),
    }


def _families(health: Health) -> Iterator[Metric]:
    for name, (value, text) in _single_values(health).items():
        yield _family(name, text, [({}, value)])
    yield _family(
        "state",
        "1 for the present state.",
        [({"state": state}, int(state == health.state)) for state in get_args(State)],
    )
    yield _family(
        "latency_seconds",
        "From a block's arrival to its last push, over the last second.",
        [({"statistic": name}, ms / 1000) for name, ms in health.latency_ms or ()],
    )
    stages = [({"stage": name}, each) for name, each in health.stages.items()]
    yield _family(
        "stage_state",
        "1 for each stage's state.",
        [(key | {"state": each.state}, 1) for key, each in stages],
    )
    yield _family(
        "stage_removed_rms_microvolts",
        "Removed over the last second.",
        [(key, each.removed_rms_uv) for key, each in stages],
    )
    yield _family(
        "stage_resets_total",
        "Restarts after diverging.",
        [(key, each.resets) for key, each in stages],
    )
    yield _family(
        "events_total",
        "Blinks, eye movements, bursts, and channels that went bad or came back.",
        [({"kind": kind}, count) for kind, count in health.events.items()],
    )
    references = [({"reference": name}, each) for name, each in health.references.items()]
    yield _family(
        "reference_state",
        "1 for each reference's state.",
        [(key | {"state": each.state}, 1) for key, each in references],
    )
    yield _family(
        "reference_wait_needed_seconds",
        "The wait that would cover this reference.",
        [(key, each.wait_needed_s) for key, each in references],
    )
    yield _family(
        "bad_channel",
        "1 for each bad channel.",
        [({"channel": label, "reason": why}, 1) for label, why in health.bad_channels.items()],
    )
    yield _family(
        "condition",
        "1 for each thing that is wrong.",
        [({"condition": key}, 1) for key in health.conditions],
    )


class _HealthCollector(Collector):
    def __init__(self, health: Callable[[], Health]) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        return _families(self._health())


def registry_of(health: Callable[[], Health]) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_HealthCollector(health))
    ProcessCollector(registry=registry)
    return registry

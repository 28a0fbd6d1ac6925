"""The one snapshot that every reporter shows. docs/health.md describes the fields."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

from streamer.stages.base import CorrectsFrom, StageState

State = Literal["waiting", "running", "source_lost", "hung", "stopped", "failed"]


class _Snapshot(BaseModel):
    # pydantic writes NaN as null, so the JSON is always valid.
    model_config = ConfigDict(frozen=True)


class Latency(_Snapshot):
    """From a block's arrival to its last push."""

    p50: float
    p99: float
    max: float


class StageHealth(_Snapshot):
    state: StageState
    removed_rms_uv: float
    resets: int
    corrects_from: CorrectsFrom | None = None


class ReferenceHealth(_Snapshot):
    state: Literal["absent", "silent", "late", "aligned"]
    stream: str | None = None
    wait_needed_s: float | None = None
    measured_rate_hz: float | None = None
    samples_lost: int = 0
    lag_s: float = 0.0


class Health(_Snapshot):
    state: State = "waiting"
    source: str | None = None
    uptime_s: float = 0.0
    samples_in: int = 0
    samples_out: int = 0
    samples_lost: int = 0
    gaps: int = 0
    clock_jumps: int = 0
    nominal_rate_hz: float | None = None
    measured_rate_hz: float | None = None
    backlog_samples: int = 0
    latency_ms: Latency | None = None
    delay_samples: int = 0
    delay_ms: float = 0.0
    mains_hz: float | None = None
    heart_rate_bpm: float | None = None
    stages: dict[str, StageHealth] = {}
    references: dict[str, ReferenceHealth] = {}
    events: dict[str, int] = {}
    bad_channels: dict[str, str] = {}
    conditions: dict[str, str] = {}

    @property
    def is_alive(self) -> bool:
        """Whether a restart would be of no use. Waiting for an amplifier is alive."""
        return self.state in ("waiting", "running", "source_lost")

    @property
    def is_flowing(self) -> bool:
        return self.state == "running" and self.samples_out > 0

"""What the burst remover remembers."""

from typing import Annotated

from streamer.support.compiled import Floats
from streamer.support.state import Fixed, Row, Scratch

SLOW, MIDDLE, FAST = range(3)
GROUP = 32  # Channels that help each other. More would cost their square, and add little.
TINY = 1e-100

ByMember = Annotated[Floats, (GROUP,)]


class _ClockSettings(Fixed):
    rate_hz: float
    step_s: float
    channels: float
    frame_samples: float
    frame_s: float
    is_spared: Row


class Clock(_ClockSettings):
    samples: float
    into_frame: float
    frames: float
    burst_onset_samples: float  # -1 between bursts.

    last_uv: Row  # The newest value that was not missing.
    seen_s: Row
    baseline_uv: Row
    estimate_uv: Row
    clench_ratio: Row  # The muscle probe's power over its usual, over several tenths of a second.
    clench: Row  # The gate that it opens on the fast band.
    clenched_s: Row
    is_in_burst: Row


class _BandSettings(Fixed):
    smoothing_share: float
    release: float
    open_ratio: float
    odd_ratio: float  # The same for the distance from the usual covariance.


class _BandScratch(Scratch):
    value_uv: Row
    probe_uv: Row


class Band(_BandSettings, _BandScratch):
    """Its `probe` tells when it holds a burst, a little before its `value` does."""

    power_uv2: Row
    mean_uv2: Row  # Over a longer time, for learning what is usual.
    least_uv2: Row
    usual_uv2: Row  # Its median, outside clenches.
    envelope: Row  # Power over that.
    gate: Row
    shrinking: Row  # Its group's gate.
    left_uv2: Row  # The envelope of what the spatial filter leaves.


class _GroupSettings(Fixed):
    first: float
    stride: float
    members: float


class Group(_GroupSettings):
    """Every n-th channel, and the direction among them that a burst takes in one band."""

    frames: float
    envelope: float  # Of that distance.
    aim: float  # The gate that it asks for, and the same without steps.
    oddness: float
    open_s: float
    gate: float
    direction: ByMember  # In each channel's usual deviations, as is all here.
    filter: ByMember
    scale_uv: ByMember
    values: ByMember
    covariance: Annotated[Floats, (GROUP, GROUP)]
    precision: Annotated[Floats, (GROUP, GROUP)]  # Its inverse.

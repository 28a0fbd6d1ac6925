"""What the burst remover remembers."""

from typing import Annotated

from streamer.support.compiled import Floats, Row

SLOW, MIDDLE, FAST = range(3)
GROUP = 32  # Channels that help each other. More would cost their square, and add little.
TINY = 1e-100

ByMember = Annotated[Floats, (GROUP,)]


class Clock:
    rate_hz: float
    step_s: float
    channels: float
    position: float  # In the ring.
    frame_samples: float
    frame_s: float
    into_frame: float
    frames: float
    burst_onset_samples: float  # -1 between bursts.

    is_spared: Row
    last_uv: Row  # The newest value that was not missing.
    seen_s: Row
    baseline_uv: Row
    estimate_uv: Row
    clench_ratio: Row  # The muscle probe's power over its usual, over several tenths of a second.
    clench: Row  # The gate that it opens on the fast band.
    clenched_s: Row
    is_in_burst: Row


class Band:
    """Its `probe` tells when it holds a burst, a little before its `value` does."""

    smoothing_share: float
    release: float
    open_ratio: float
    odd_ratio: float  # The same for the distance from the usual covariance.

    value_uv: Row
    probe_uv: Row
    power_uv2: Row
    mean_uv2: Row  # Over a longer time, for learning what is usual.
    least_uv2: Row
    usual_uv2: Row  # Its median, outside clenches.
    envelope: Row  # Power over that.
    gate: Row
    shrinking: Row  # Its group's gate.
    left_uv2: Row  # The envelope of what the spatial filter leaves.


class Group:
    """Every n-th channel, and the direction among them that a burst takes in one band."""

    first: float
    stride: float
    members: float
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
    factor: Annotated[Floats, (GROUP, GROUP)]  # Cholesky's, with reciprocals on the diagonal.

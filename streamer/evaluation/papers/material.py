"""The signals that the experiments run on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from streamer.evaluation.simulator import Simulator
from streamer.support.compiled import Floats

RATE_HZ = 250.0
DEFAULT: dict[str, Any] = {"cascade": {"preset": "default"}}


@dataclass(frozen=True)
class Material:
    """Columns in µV at 250 Hz."""

    sleep: Floats
    """EEG with its own artifacts, ECG and EOG."""
    eyes: Floats
    """Clean occipital EEG, and vertical and horizontal eye signals that are not in it."""
    noise: Floats
    """Baseline wander, electrode motion and muscle."""

    @classmethod
    def simulated(cls) -> "Material":
        made, other = Simulator(hum=0).take(134), Simulator(seed=1).take(134)
        walk = np.random.default_rng(0).standard_normal((len(made.truth), 3))
        for column, span_s in enumerate((2.0, 0.2, 0.01)):
            window = np.hanning(round(span_s * RATE_HZ) + 2)
            walk[:, column] = np.convolve(walk[:, column], window, "same")
        eyes = np.column_stack([made.truth[:, 6], other.signals[:, -2:]])
        return cls(made.signals[:, [4, 8, 9]], eyes, 100 * walk / walk.std(axis=0))


def one_stage(reference: Any, order: int, power: float, **rule: Any) -> dict[str, Any]:
    """A configuration with a single adaptive stage, unguarded as in the papers."""
    stage = {"kind": "adaptive", "name": "only", "reference": reference, "order": order}
    stages = [stage | {"reference_power": power, "rule": rule}]
    return {"cascade": {"stages": stages, "guard": False}}


def hum(count: int, rms: float) -> Floats:
    return np.asarray(rms * np.sqrt(2) * np.sin(2 * np.pi * 50 * np.arange(count) / RATE_HZ + 1))

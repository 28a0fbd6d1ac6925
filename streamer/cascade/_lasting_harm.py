"""The guard's second test, which a stimulator's power does not blind.

It looks at single samples, some forty a second. A steady sine obeys x[n] + x[n - 2k] = c x[n - k],
so regression on the input takes an alternating current out of both input and estimate. Pulses touch
few samples, so they hardly move the median that gives the EEG's power, and each counts for little.
"""

from typing import Annotated

from streamer.support.compiled import Floats, helper
from streamer.support.state import ROW_LENGTH, Fixed, Row

LOOK_S = 0.023  # No whole number of cycles of the mains.
_LAG = 6  # Looks. The EEG has little memory over so long.
_PAST = 2 * _LAG + 1
_FIT_S, _MEDIAN_S = 5.0, 3.0
_MEDIAN_SHARE = 0.455  # Of a normal signal's mean power.
_TOLERATED_SHARE = 0.3
_MOST_RATE = 6.0
_MOST_HARM_S = 8.0
_TINY = 1e-60


class _LastingHarmSettings(Fixed):
    look_samples: float


class LastingHarm(_LastingHarmSettings):
    position: float
    looks: float
    last_input_uv: Row
    last_estimate_uv: Row
    input_uv: Annotated[Floats, (_PAST, ROW_LENGTH)]  # Changes from look to look.
    estimate_uv: Annotated[Floats, (_PAST, ROW_LENGTH)]
    cross_uv2: Row
    middle_uv2: Row
    median_uv2: Row
    harm: Row  # 1 is too much.


@helper
def look(test: LastingHarm, inputs_uv: Floats, estimates_uv: Floats) -> None:
    looks = int(test.looks)
    now, middle, oldest = looks % _PAST, (looks - _LAG) % _PAST, (looks + 1) % _PAST
    inputs, estimates, keep = test.input_uv, test.estimate_uv, 1 - LOOK_S / _FIT_S
    growth = 1 + max(LOOK_S / _MEDIAN_S, 10 / (looks + 5))
    test.position, test.looks = 0.0, looks + 1
    for channel in range(len(inputs_uv)):
        inputs[now, channel] = inputs_uv[channel] - test.last_input_uv[channel]
        estimates[now, channel] = estimates_uv[channel] - test.last_estimate_uv[channel]
        test.last_input_uv[channel], test.last_estimate_uv[channel] = (
            inputs_uv[channel],
            estimates_uv[channel],
        )
    for channel in range(len(inputs_uv)):
        middle_uv, ends_uv = inputs[middle, channel], inputs[now, channel] + inputs[oldest, channel]
        test.cross_uv2[channel] = cross = keep * test.cross_uv2[channel] + middle_uv * ends_uv
        test.middle_uv2[channel] = power = keep * test.middle_uv2[channel] + middle_uv**2 + _TINY
        factor = min(max(cross / power, -2.0), 2.0)
        before_uv = ends_uv - factor * middle_uv
        after_uv = before_uv - estimates[now, channel] - estimates[oldest, channel]
        after_uv += factor * estimates[middle, channel]
        median_uv2, before_uv2 = test.median_uv2[channel], before_uv**2
        followed_uv2 = median_uv2 * growth if before_uv2 > median_uv2 else median_uv2 / growth
        median_uv2 = before_uv2 if median_uv2 < 1e-30 else followed_uv2
        test.median_uv2[channel] = median_uv2
        usual_uv2 = median_uv2 / _MEDIAN_SHARE + _TINY
        added = (after_uv**2 - before_uv2) / usual_uv2 - _TOLERATED_SHARE
        harm = test.harm[channel] + min(max(added, -_MOST_RATE), _MOST_RATE) * LOOK_S / _MOST_HARM_S
        test.harm[channel] = max(harm, 0.0)

"""What happens at every sample: make the regressors, subtract them, and learn."""

from streamer.stages.ecg._beats import can_teach, follow
from streamer.stages.ecg._regression import end_epoch_when_due, estimate, learn
from streamer.stages.ecg._state import BUMPS
from streamer.support.compiled import Floats, Records, helper, kernel

_BUMP_S = 0.012  # Eight of them span the QRS complex.


@helper
def _bump(offset: float) -> float:
    """A quadratic B-spline."""
    distance = abs(offset)
    return 0.75 - distance**2 if distance < 0.5 else 0.5 * max(1.5 - distance, 0.0) ** 2


@helper
def _fill(leads: Records, templates: Floats, values: Floats, regressors: Records) -> bool:
    """Return whether this sample may teach."""
    count, is_teaching, timer = len(leads), True, -1
    for index in range(count):
        lead = leads[index]
        follow(lead, templates[index], values[int(lead.column)])
        whole, slope = regressors[index], regressors[count + index]
        between, outside = regressors[2 * count + BUMPS + index], 1 - lead.inside
        whole.value = lead.shown * lead.value_uv
        slope.value = lead.shown * lead.inside * (lead.value_uv - lead.smooth_uv)
        between.value = outside * whole.value
        # What is not locked to the beat may be hum that the EEG shares, so it teaches nothing.
        loose_uv = lead.shown * outside * lead.trusted_rest_uv
        whole.taught_value, between.taught_value = whole.value - loose_uv, between.value - loose_uv
        slope.taught_value = slope.value
        # A young template still holds the lead's noise, which can match the EEG's by chance.
        between.noise_power = outside * lead.fast_uv2 * lead.learning_share
        if lead.shown > 0:
            timer = index if timer < 0 else timer
            is_teaching &= can_teach(lead)
    lead = leads[max(timer, 0)]
    for number in range(BUMPS):
        bump = regressors[2 * count + number]
        bump.value = bump.taught_value = lead.shown * _bump(lead.since_beat_s / _BUMP_S - number)
    return is_teaching and timer >= 0


@kernel
def cancel(
    fits: Records,
    leads: Records,
    templates: Floats,
    regressors: Records,
    pairs: Records,
    normals: Floats,
    factors: Floats,
    signals: Floats,
    artifact: Floats,
) -> None:
    fit = fits[0]
    for sample in range(len(signals)):
        is_teaching = _fill(leads, templates, signals[sample], regressors)
        learn(fit, regressors, pairs, signals[sample], is_teaching)
        estimate(fit, regressors, signals[sample], artifact[sample])
        end_epoch_when_due(fit, regressors, pairs, normals, factors, is_teaching)

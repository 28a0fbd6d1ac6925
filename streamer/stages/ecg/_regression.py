"""Per-channel least squares on a few shared regressors.

The EEG is the estimator's noise, so both sides are prewhitened for learning, and each epoch counts
in inverse proportion to the channel's noise in it.
"""

import math

from streamer.stages.ecg._solver import factorise, scores_from_moments, shrink, weights_from_scores
from streamer.stages.ecg._state import TINY, Fit
from streamer.support.compiled import Floats, Records, helper

_UNTAUGHT_RIDGE = 1e-3  # Or a regressor of which only the tail was taught would get a huge weight.
_SHORTEST_EPOCH = 0.1  # Of a whole one: about a QRS complex.
_FIRST_CAUTION = 100.0  # One epoch can hardly tell the regressors apart, so it needs more evidence.
_MOST_EXTRAPOLATION = 2.0  # Weights are not trusted on far larger values than taught them.
_RECENT_EPOCHS = 8.0  # Longer than a breath, which turns the heart's axis to and fro.
_CHANGE_EVIDENCE = 14.0  # A squared z-score that chance reaches about once an hour.
_CHANGE_SHARE = 0.25  # Of the estimate. A smaller misfit is left to the long memory.
_CHANGE_KEEP = 0.01  # Of the memory, after a change: a few beats' worth.
_STEPS = 8  # In which an epoch is ended.
_MOST_SPREAD = 0.01  # Of an epoch. Nothing is learnt while the steps are taken.


@helper
def estimate(fit: Fit, regressors: Records, values: Floats, found: Floats) -> None:
    """Fill `found`, and subtract it from `values`."""
    for channel in range(len(values)):
        fit.estimate_uv[channel] = 0.0
    fit.glide_left = glide_left = max(fit.glide_left - fit.glide_step, 0.0)
    for row in range(len(regressors)):
        regressor = regressors[row]
        value = min(max(regressor.value, -regressor.reach), regressor.reach)
        if value != 0:
            for channel in range(len(values)):
                weight = regressor.weight[channel] - glide_left * regressor.change[channel]
                fit.estimate_uv[channel] += value * weight
    for channel in range(len(found)):
        estimate_uv = fit.estimate_uv[channel]
        found[channel] = 0.0 if math.isnan(values[channel]) else estimate_uv
    for channel in range(len(values)):
        values[channel] -= fit.estimate_uv[channel]


@helper
def _whiten(fit: Fit, regressors: Records, values: Floats) -> None:
    high, low = fit.highpass_share, fit.lowpass_share
    for row in range(len(regressors)):
        regressor = regressors[row]
        change = regressor.taught_value - regressor.level
        regressor.level += high * change
        regressor.white += low * (change - regressor.white)
        if regressor.value == 0 and abs(change) + abs(regressor.white) < 1e-12:
            regressor.level = regressor.white = 0.0
    for channel in range(int(fit.channels)):
        level = fit.level_uv[channel]
        level = values[channel] if math.isnan(level) else level
        change = values[channel] - level
        change = TINY if math.isnan(change) else change
        fit.level_uv[channel] = level + high * change
        fit.white_uv[channel] += low * (change - fit.white_uv[channel])


@helper
def learn(fit: Fit, regressors: Records, pairs: Records, values: Floats, is_teaching: bool) -> None:
    """Add a sample to the epoch's sums."""
    _whiten(fit, regressors, values)
    if fit.steps_left:
        return
    channels = int(fit.channels)
    if not is_teaching:
        for row in range(len(regressors)):
            pairs[row, row].product += _UNTAUGHT_RIDGE * regressors[row].white ** 2
        if fit.epochs == 0:
            keep = 1 - 1 / fit.epoch_samples
            fit.quiet_samples = keep * fit.quiet_samples + 1
            for channel in range(channels):
                fit.quiet_uv2[channel] = keep * fit.quiet_uv2[channel] + fit.white_uv[channel] ** 2
        return
    fit.taught_samples += 1
    for channel in range(channels):
        fit.energy_uv2[channel] += fit.white_uv[channel] ** 2
        fit.missing_samples[channel] += math.isnan(values[channel])
    for row in range(len(regressors)):
        regressor = regressors[row]
        regressor.taught_peak = max(regressor.taught_peak, abs(regressor.value))
        pairs[row, row].product += regressor.noise_power
        white = regressor.white
        if white != 0:
            for column in range(row + 1):
                pairs[row, column].product += white * regressors[column].white
            for channel in range(channels):
                regressor.cross[channel] += white * fit.white_uv[channel]


@helper
def _fit_epoch(fit: Fit, regressors: Records, pairs: Records) -> None:
    """Take what the epoch's own best fit explains off each channel's energy."""
    channels = int(fit.channels)
    for row in range(len(regressors)):
        score = regressors[row].epoch_score
        for channel in range(channels):
            score[channel] = regressors[row].cross[channel]
        for column in range(row + 1):
            value = pairs[row, column].product * (1.01 if row == column else 1.0)
            for inner in range(column):
                value -= pairs[row, inner].factor * pairs[column, inner].factor
            if column == row:
                pairs[row, row].factor = 1 / math.sqrt(value) if value > TINY else 0.0
            else:
                pairs[row, column].factor = value = value * pairs[column, column].factor
                for channel in range(channels):
                    score[channel] -= value * regressors[column].epoch_score[channel]
        for channel in range(channels):
            score[channel] *= pairs[row, row].factor
            fit.energy_uv2[channel] -= score[channel] ** 2


@helper
def _weigh_epoch(fit: Fit) -> None:
    for channel in range(int(fit.channels)):
        noise, usual = (
            max(fit.energy_uv2[channel], 0.0) / fit.taught_samples,
            fit.noise_uv2[channel],
        )
        usable = fit.missing_samples[channel] <= 0.1 * fit.taught_samples and noise > TINY
        if usable:
            # A short epoch fits itself too well, so the first figure comes from before it.
            first = max(noise, fit.quiet_uv2[channel] / max(fit.quiet_samples, 1.0))
            usual = usual + 0.1 * (min(noise, 3 * usual) - usual) if usual > 0 else first
            fit.noise_uv2[channel] = usual
        trust = 2 / ((noise + usual) * fit.coherent_samples)
        fit.trust_per_uv2[channel] = trust * fit.is_enabled[channel] if usable else 0.0
        fit.keep[channel] = 1 - fit.taught_samples / fit.memory_samples
        fit.energy_uv2[channel] = fit.missing_samples[channel] = 0.0


@helper
def _watch(fit: Fit, regressors: Records, pairs: Records, row: int) -> None:
    """Errors that keep one sign show that the coupling has changed, so the past is let go."""
    own, keep, channels = regressors[row], 1 - 1 / _RECENT_EPOCHS, int(fit.channels)
    for channel in range(channels):
        fit.explained[channel] = 0.0
    for column in range(len(regressors)):
        product = pairs[max(row, column), min(row, column)].product
        for channel in range(channels):
            fit.explained[channel] += product * regressors[column].unshrunk_weight[channel]
    for channel in range(channels):
        trust = fit.trust_per_uv2[channel]
        error = trust * (own.cross[channel] - fit.explained[channel])
        recent = keep * own.recent_error[channel] + error
        explained = keep * own.recent_explained[channel] + trust * fit.explained[channel]
        variance = keep**2 * own.recent_variance[channel]
        variance += max(trust * pairs[row, row].product, error**2 / 4)  # One epoch is no trend.
        if recent**2 > max(_CHANGE_EVIDENCE * variance, (_CHANGE_SHARE * explained) ** 2):
            fit.keep[channel], recent, variance, explained = _CHANGE_KEEP, 0.0, 0.0, 0.0
        own.recent_error[channel], own.recent_variance[channel] = recent, variance
        own.recent_explained[channel] = explained


@helper
def _remember(fit: Fit, regressors: Records, pairs: Records, normals: Floats) -> None:
    """Move the epoch's sums into the memory."""
    for row in range(len(regressors)):
        own = regressors[row]
        for channel in range(normals.shape[2]):
            own.moment[channel] *= fit.keep[channel]
            own.moment[channel] += fit.trust_per_uv2[channel] * own.cross[channel]
            own.cross[channel] = 0.0
        for column in range(row + 1):
            total, product = normals[row, column], pairs[row, column].product
            for channel in range(len(total)):
                total[channel] *= fit.keep[channel]
                total[channel] += product * fit.trust_per_uv2[channel] + TINY
            pairs[row, column].product = 0.0
        own.reach = _MOST_EXTRAPOLATION * own.taught_peak
        own.taught_peak *= 1 - fit.taught_samples / fit.memory_samples


@helper
def _glide_to_new_weights(fit: Fit, regressors: Records, factors: Floats) -> None:
    for row in range(len(regressors)):
        own = regressors[row]
        for channel in range(factors.shape[2]):
            own.change[channel] = fit.glide_left * own.change[channel] - own.weight[channel]
    weights_from_scores(regressors, factors, True)
    for row in range(len(regressors)):
        for channel in range(factors.shape[2]):
            regressors[row].change[channel] += regressors[row].weight[channel]
    fit.glide_left = 1.0


@helper
def _take_step(
    step: int, fit: Fit, regressors: Records, pairs: Records, normals: Floats, factors: Floats
) -> None:
    half_row = len(normals) * 3 // 4  # The rows above it are half of the work.
    if step == 0:
        _fit_epoch(fit, regressors, pairs)
    elif step == 1:
        _weigh_epoch(fit)
        for row in range(int(fit.leads)):
            _watch(fit, regressors, pairs, row)
    elif step == 2:
        _remember(fit, regressors, pairs, normals)
        fit.epochs, fit.taught_samples = fit.epochs + 1, 0.0
    elif step == 3:
        factorise(normals, factors, 0, half_row)
    elif step == 4:
        factorise(normals, factors, half_row, len(normals))
    elif step == 5:
        scores_from_moments(regressors, factors)
    elif step == 6:
        weights_from_scores(regressors, factors, False)
    else:
        shrink(fit, regressors, _FIRST_CAUTION if fit.epochs == 1 else 1.0)
        _glide_to_new_weights(fit, regressors, factors)


@helper
def end_epoch_when_due(
    fit: Fit,
    regressors: Records,
    pairs: Records,
    normals: Floats,
    factors: Floats,
    is_teaching: bool,
) -> None:
    """All steps at once, or one a sample at high rates, where a sample has little time."""
    least_samples = (1.0 if is_teaching else _SHORTEST_EPOCH) * fit.epoch_samples
    if not fit.steps_left and fit.taught_samples >= least_samples:
        fit.steps_left = _STEPS
    while fit.steps_left:
        _take_step(_STEPS - int(fit.steps_left), fit, regressors, pairs, normals, factors)
        fit.steps_left -= 1
        if _MOST_SPREAD * fit.epoch_samples >= _STEPS:
            break

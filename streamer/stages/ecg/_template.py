"""Learns each column's mean QRS complex, and keeps of it what chance cannot explain.

In a cosine series of the steps, the EEG's coefficients are nearly independent, so each has a
variance of its own, and generalised least squares needs no matrix.
"""

import math

from streamer.stages.ecg._state import ORDER, TINY, Montage, Template
from streamer.support.compiled import Floats, helper
from streamer.support.history import row

_MEMORY_BEATS = 300.0  # A sleeper keeps one posture for minutes.
_AFTER_BEATS = 60.0
_OUTLIER_Z = 6.0  # A slow wave is in few harmonics, so larger errors count for more.
_RECENT_BEATS = 8.0  # More than a breath, which turns the heart's axis to and fro.
_CHANGE_Z2, _CHANGE_SHARE = 20.0, 0.3  # The recent beats differ so surely, and by so much.
_LEAD_Z2 = 5.0  # Below it, the lead's share is left out. Chance gives 1.
_CHANCE_Z2 = 1.1  # A harmonic.
_POOLED_SHARE = 0.25


@helper
def _analyse(montage: Montage, past: Floats, template: Template, frame: float) -> None:
    first, columns = int(frame + montage.first), past.shape[1]
    for harmonic in range(int(template.harmonics)):
        newest_uv = template.newest_uv[harmonic]
        for column in range(columns):
            newest_uv[column] = 0.0
    for point in range(int(montage.width)):
        steps_uv = row(past, first + point)
        for harmonic in range(int(template.harmonics)):
            weight = template.cosines[harmonic, point]
            for column in range(columns):
                template.newest_uv[harmonic, column] += weight * steps_uv[column]


@helper
def _learn_after_wave(montage: Montage, past: Floats, template: Template, frame: float) -> None:
    rise_uv, columns = template.scratch[0], int(montage.eeg_count)
    for column in range(columns):
        rise_uv[column] = 0.0
    for point in range(int(montage.peak), int(montage.points) if montage.can_use_eeg else 0):
        steps_uv, weight = row(past, frame + point), template.after_window[point]
        for column in range(columns if weight else 0):
            rise_uv[column] += weight * steps_uv[column]
    for column in range(columns):
        error_uv = rise_uv[column] - template.after_uv[column]
        if template.weight[column] and not math.isnan(error_uv):
            follow = max(template.weight[column] / template.beats[column], 1 / _AFTER_BEATS)
            template.after_uv[column] += follow * error_uv
            scatter_uv2 = (1 - follow) * error_uv**2 * follow
            template.after_error_uv2[column] += follow * (
                scatter_uv2 - template.after_error_uv2[column]
            )


@helper
def _follow_correlation(template: Template, columns: int) -> None:
    """How alike the errors of every second harmonic are. A strong sine leaks into all of them."""
    newest_uv, mean_uv, precision = template.newest_uv, template.mean_uv, template.precision
    for column in range(columns):
        alike, whole = 0.0, TINY
        for low in range(int(template.harmonics) - 2):
            one, other = (
                (newest_uv[low, column] - mean_uv[low, column]),
                (newest_uv[low + 2, column] - mean_uv[low + 2, column]),
            )
            one, other = (
                one * math.sqrt(precision[low, column]),
                other * math.sqrt(precision[low + 2, column]),
            )
            alike, whole = alike + one * other, whole + (one**2 + other**2) / 2
        follow = max(1 / max(template.beats[column] - 2, 1.0), 0.1)
        if not math.isnan(alike):
            template.correlation[column] += follow * (alike / whole - template.correlation[column])


@helper
def learn_beat(montage: Montage, past: Floats, template: Template, frame: float) -> None:
    """A beat counts for less in a column where something else happened at that time."""
    _analyse(montage, past, template, frame)
    count, columns, misfit = int(template.harmonics), past.shape[1], template.scratch[0]
    for column in range(columns):
        misfit[column] = 0.0
    for harmonic in range(count):
        for column in range(columns):
            error_uv = template.newest_uv[harmonic, column] - template.mean_uv[harmonic, column]
            error_z2 = error_uv**2 * template.precision[harmonic, column]
            misfit[column] += (error_z2 + (error_z2 / _OUTLIER_Z) ** 2) / count
    _follow_correlation(template, columns)
    for column in range(columns):
        beats = template.beats[column]
        weight = 1.0 if beats < 4 else min(3.0 / (misfit[column] + TINY), 1.0)
        weight = 0.0 if math.isnan(misfit[column]) else weight
        template.weight[column], template.beats[column] = weight, min(beats + weight, _MEMORY_BEATS)
    _learn_after_wave(montage, past, template, frame)
    for harmonic in range(count):
        mean_uv, recent_uv = template.mean_uv[harmonic], template.recent_uv[harmonic]
        newest_uv, scatter_uv2 = template.newest_uv[harmonic], template.scatter_uv2[harmonic]
        for column in range(columns):
            weight, beats = template.weight[column], template.beats[column] + TINY
            value_uv = newest_uv[column] if weight > 0 else 0.0
            error_uv, follow = value_uv - mean_uv[column], weight / beats
            mean_uv[column] += follow * error_uv
            scatter_uv2[column] += max(follow, weight / 60) * (
                (1 - follow) * error_uv**2 - scatter_uv2[column]
            )
            follow = max(follow, math.sqrt(weight) / _RECENT_BEATS)
            recent_uv[column] += follow * (value_uv - recent_uv[column])
    for harmonic in range(count):
        below, above = (
            template.scatter_uv2[max(harmonic - 1, 0)],
            template.scatter_uv2[min(harmonic + 1, count - 1)],
        )
        for column in range(columns):
            around_uv2 = (below[column] + above[column]) / 4 + template.scatter_uv2[
                harmonic, column
            ] / 2
            is_known = template.beats[column] >= 3 and around_uv2 > TINY
            template.precision[harmonic, column] = 1 / around_uv2 if is_known else 0.0


@helper
def _sum_products(template: Template, one: Floats, other: Floats, total: Floats) -> None:
    """Over the harmonics, for each column, in units of one beat's variance."""
    for column in range(len(total)):
        total[column] = TINY
    for harmonic in range(int(template.harmonics)):
        precision, left, right = template.precision[harmonic], one[harmonic], other[harmonic]
        for column in range(len(total)):
            total[column] += precision[column] * left[column] * right[column]


@helper
def notice_changes(template: Template, columns: int) -> None:
    """Where the recent beats have left the mean, as after a turn in bed, the past is let go."""
    count, change_z2 = int(template.harmonics), template.scratch[0, :columns]
    for harmonic in range(count):
        for column in range(columns):
            change_uv = template.recent_uv[harmonic, column] - template.mean_uv[harmonic, column]
            template.own_uv[harmonic, column] = change_uv
    _sum_products(template, template.own_uv[:], template.own_uv[:], change_z2)
    _sum_products(template, template.mean_uv[:], template.mean_uv[:], template.size_z2[:columns])
    for column in range(columns):
        is_sure = change_z2[column] * (2 * _RECENT_BEATS - 1) > 2 * count + _CHANGE_Z2
        if is_sure and change_z2[column] > _CHANGE_SHARE**2 * template.size_z2[column]:
            template.beats[column] = min(template.beats[column], 4.0)
            for harmonic in range(count):
                template.mean_uv[harmonic, column] = template.recent_uv[harmonic, column]
        template.size_z2[column] -= count / max(template.beats[column], 1.0)


@helper
def _trust(needed_z2: float, found_z2: float) -> float:
    return 1 - min(needed_z2 / (found_z2 + TINY), 1.0) ** 2


@helper
def fit_lead_shares(
    montage: Montage, template: Template, lead: int, clarity: float, columns: int
) -> None:
    """Split each column's mean into a share of the lead's, as far as that is clear, and its own."""
    count, own_uv = int(template.harmonics), template.own_uv[:]
    overlap, energy = template.scratch[0, :columns], template.scratch[1, :columns]
    for harmonic in range(count):
        for column in range(columns):
            own_uv[harmonic, column] = template.mean_uv[harmonic, lead]
    _sum_products(template, own_uv, template.mean_uv[:], overlap)
    _sum_products(template, own_uv, own_uv, energy)
    for column in range(columns):
        beats = template.beats[column]
        beats = beats * beats / (beats + 6)  # The variances are themselves estimates.
        beats /= 1 + count * template.correlation[column] ** 4  # At worst all harmonics are one.
        share = overlap[column] / energy[column] * montage.is_enabled[column]
        explained_z2 = share * overlap[column]
        likeness = clarity * min(1.35 * explained_z2 / max(template.size_z2[column], TINY), 1.0)
        template.lead_share[column] = share * likeness * _trust(_LEAD_Z2, beats * explained_z2)
        template.weight[column] = beats
    for harmonic in range(count):
        for column in range(columns):
            explained_uv = template.lead_share[column] * own_uv[harmonic, column]
            own_uv[harmonic, column] = template.mean_uv[harmonic, column] - explained_uv


@helper
def _shrink(montage: Montage, template: Template, columns: int) -> None:
    """A Wiener gain, for a complex with the usual QRS spectrum and the size that the mean shows.

    So a harmonic that holds much else, such as alpha or a stimulator's current, is left out.
    """
    count, pooled_z2 = int(template.harmonics), 0.0
    found_z2, expected = template.scratch[0, :columns], template.scratch[1, :columns]
    _sum_products(template, template.own_uv[:], template.own_uv[:], found_z2)
    for column in range(columns):
        found_z2[column] = template.weight[column] * found_z2[column] - _CHANCE_Z2 * count
        pooled_z2 += (
            (column < montage.eeg_count) * min(found_z2[column], 3.0 * count) / montage.eeg_count
        )
        expected[column] = TINY
    for harmonic in range(count):
        for column in range(columns):
            expected[column] += template.spectrum[harmonic] * template.precision[harmonic, column]
    for harmonic in range(count):
        for column in range(columns):
            share = template.spectrum[harmonic] * template.precision[harmonic, column]
            snr = max(found_z2[column], _POOLED_SHARE * pooled_z2, 0.0) * share / expected[column]
            snr *= template.crowding
            template.own_uv[harmonic, column] *= montage.is_enabled[column] * snr / (1 + snr)


@helper
def draw_complexes(montage: Montage, template: Template, complexes_uv: Floats) -> None:
    """Each column's own part, by point."""
    _shrink(montage, template, complexes_uv.shape[1])
    for point in range(len(complexes_uv)):
        levels_uv = complexes_uv[point]
        for column in range(len(levels_uv)):
            levels_uv[column] = 0.0
        for harmonic in range(int(template.harmonics) if point else 0):
            weight = template.taper[point - 1] * template.sines[harmonic, point - 1]
            for column in range(len(levels_uv)):
                levels_uv[column] += weight * template.own_uv[harmonic, column]


@helper
def mean_steps(montage: Montage, template: Template, column: int, steps_uv: Floats) -> None:
    """One column's mean beat, which is level outside the complex, after ORDER points of nothing."""
    first, width = int(montage.first) + ORDER, int(montage.width)
    for point in range(len(steps_uv)):
        steps_uv[point] = 0.0
    for harmonic in range(int(template.harmonics)):
        size_uv = template.mean_uv[harmonic, column] * (2 if harmonic else 1) / width
        for point in range(width):
            steps_uv[first + point] += size_uv * template.cosines[harmonic, point]

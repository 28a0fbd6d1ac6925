"""What a gate reads of its source at every frame. No scale of any channel changes it."""

from streamer.stages.eog._background import dot, follow_power
from streamer.stages.eog._network import squash
from streamer.stages.eog._state import (
    FAST,
    FEATURES,
    FRAMES,
    QUICK,
    SLOW,
    TINY,
    Blinks,
    Montage,
    Source,
)
from streamer.support.compiled import helper

_MISFIT_MEMORIES_S = 0.05, 4.0
_LONG_AGO_S = 40.0  # The gates are trained on scenes that are not much longer.
_SLOW_S, _LEVEL_S = 1.2, 6.0


@helper
def _follow_misfit(montage: Montage, source: Source) -> None:
    slow_uv, overlap, own_uv2, whole_uv2 = montage.sensor_band_uv[SLOW], 0.0, TINY, TINY
    for sensor in range(int(montage.first_lead)):
        pattern_uv = montage.is_ready[sensor] * source.pattern_uv[int(montage.column[sensor])]
        overlap += pattern_uv * slow_uv[sensor]
        own_uv2, whole_uv2 = own_uv2 + pattern_uv**2, whole_uv2 + slow_uv[sensor] ** 2
    misfit = 1 - (overlap * source.band > 0) * min(overlap**2 / (own_uv2 * whole_uv2), 1.0)
    for at in range(2):
        follow, energy = montage.frame_s / _MISFIT_MEMORIES_S[at], min(source.band**2, 1e4) + 1e-3
        source.energies[at] += follow * (energy - source.energies[at])
        source.misfits[at] += follow * (energy * misfit + TINY - source.misfits[at])


@helper
def describe(montage: Montage, source: Source, blinks: Blinks) -> None:
    slow_uv, quick_uv, out = (
        montage.sensor_band_uv[SLOW],
        montage.sensor_band_uv[QUICK],
        source.inputs,
    )
    rise, source.band = source.rises[int(montage.frames) % FRAMES], dot(source.filter[:], slow_uv)
    curvature = dot(source.filter[:], montage.sensor_band_uv[FAST])
    source.slow = (1 - montage.frame_s / _SLOW_S) * (source.slow + rise) + TINY
    check_rise = dot(source.check[:], montage.sensor_rise_uv[:])
    source.check_rises[int(montage.frames) % FRAMES] = check_rise
    for at in range(2):
        change = check_rise if at else rise
        source.levels[at] = (1 - montage.frame_s / _LEVEL_S) * (source.levels[at] + change) + TINY
        now = curvature**2 if at else source.band**2
        source.power[at], source.usual[at], source.below_share[at] = follow_power(
            now, source.power[at], source.usual[at], source.below_share[at], montage.frame_s, 10.0
        )
    _follow_misfit(montage, source)
    count = max(montage.ready_eeg, 1.0)
    unexplained = max(montage.distance - dot(source.scalp_filter[:], quick_uv) ** 2, 0.0)
    out[0] = rise / 1.5  # The first nine are waves: the source, its brain, and its check.
    out[1] = dot(source.filter[:], quick_uv) / 2
    out[2] = source.band / 3
    out[3] = source.slow / 5
    out[4] = dot(source.brain_filter[:], slow_uv) / 3
    out[5] = dot(source.brain_filter[:], quick_uv) / 2
    out[6] = dot(source.check[:], slow_uv) / 3
    out[7] = dot(source.check[:], quick_uv) / 2
    out[8] = curvature
    out[9] = source.usual[0]  # The rest tell of the background, the montage and the recent past.
    out[10] = 10 * source.usual[1]
    out[11] = 3 * source.power[1] / source.usual[1]
    out[12] = montage.distance / count
    out[13] = unexplained / max(count - 1, 1.0)
    out[14] = montage.loudness
    out[15] = source.levels[1] / 8
    out[16] = montage.slopes[SLOW]
    out[17] = montage.slopes[QUICK]
    out[18] = count
    out[19] = 3 * source.visibility
    out[20] = montage.sleep_log_odds
    out[21] = 20 * source.misfits[0] / source.energies[0]
    out[22] = 20 * source.misfits[1] / source.energies[1]
    out[23] = source.levels[0] / 8
    out[24] = source.energies[1]
    out[25] = montage.changes[SLOW]
    out[26] = montage.changes[FAST]
    since_s = (montage.frames - blinks.fitting_frame) * montage.frame_s
    out[27] = min(since_s, _LONG_AGO_S) / 3
    out[28] = blinks.verdict
    for at in range(len(source.context)):
        out[29 + at] = source.context[at]
    for at in range(FEATURES):
        out[at] = squash(out[at])

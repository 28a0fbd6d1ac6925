"""What happens at every sample: subtract each line, and let its amplitude follow what is left.

With carrier c and high-passed residual e, the amplitude's error is d = 2 e conj(c) / H, where H is
the high-pass filter's response at the line. Then a += gain d + slope, and slope += slope_gain d.
"""

import math

from streamer.stages.mains._frames import advance, begin, is_followed
from streamer.stages.mains._hindsight import hold_back, release
from streamer.stages.mains._jumps import listen, rescue
from streamer.stages.mains._phase import steer
from streamer.stages.mains._state import Hum, Line, Tuning
from streamer.stages.mains._transients import restart_filters, whiten
from streamer.support.compiled import Floats, Records, helper, kernel
from streamer.support.history import row


@helper
def _estimate(hum: Hum, lines: Records, columns: int) -> None:
    for column in range(columns):
        hum.estimate_uv[column] = 0.0
    for index in range(len(lines)):
        line = lines[index]
        if line.is_subtracted:
            cos, sin = line.cos, line.sin
            for column in range(columns):
                hum.estimate_uv[column] += line.real_uv[column] * cos - line.imag_uv[column] * sin


@helper
def _adapt(hum: Hum, tuning: Tuning, line: Line, columns: int) -> None:
    cos, sin = line.cos, line.sin
    # On the Nyquist frequency a line adds to its own mirror image, and would be seen twice.
    turn = 2 / (1 + line.image_share) * complex(tuning.undo_real, tuning.undo_imag)
    turn *= complex(cos, -sin)
    image = turn * turn / (turn.real**2 + turn.imag**2)
    line.image_real += image.real
    line.image_imag += image.imag
    if line.is_subtracted:
        direct = tuning.direct / (1 + line.image_share)
        for column in range(columns):
            line.sum_real_uv[column] += line.real_uv[column] + hum.white_uv[column] * turn.real
            line.sum_imag_uv[column] += line.imag_uv[column] + hum.white_uv[column] * turn.imag
            real, imag = hum.pull_uv[column] * turn.real, hum.pull_uv[column] * turn.imag
            gain, slope_gain = line.gain[column], line.slope_gain[column]
            slope_real = line.slope_real_uv[column] + slope_gain * real
            slope_imag = line.slope_imag_uv[column] + slope_gain * imag
            line.slope_real_uv[column], line.slope_imag_uv[column] = slope_real, slope_imag
            hum.estimate_uv[column] += gain * direct * hum.white_uv[column]
            line.real_uv[column] += gain * real + slope_real + line.glide_real_uv[column]
            line.imag_uv[column] += gain * imag + slope_imag + line.glide_imag_uv[column]
    else:
        for column in range(columns):
            line.sum_real_uv[column] += hum.white_uv[column] * turn.real
            line.sum_imag_uv[column] += hum.white_uv[column] * turn.imag
    line.cos = cos * line.turn_cos - sin * line.turn_sin
    line.sin = cos * line.turn_sin + sin * line.turn_cos


@helper
def _resume(hum: Hum, tunings: Records, lines: Records) -> None:
    """The phase after a gap is a guess, so the trackers start afresh."""
    steer(hum, tunings, lines, hum.skipped_samples)
    hum.interrupted = hum.skipped_samples = 0.0
    for column in range(int(hum.columns)):
        hum.age_frames[column], hum.missing_samples[column] = 0.0, math.inf
        hum.limit_uv2[column] = math.inf  # Or hum at its new phase would pass for a transient.
        restart_filters(hum, column)


@kernel
def cancel(
    hums: Records,
    tunings: Records,
    lines: Records,
    trackers: Records,
    held: Floats,
    recent: Floats,
    signals: Floats,
    artifact: Floats,
) -> None:
    """`recent` is a ring of some channels' output."""
    hum, columns = hums[0], signals.shape[1]
    if hum.frames == 0:
        begin(hum, tunings, lines, trackers)
    if hum.interrupted:
        _resume(hum, tunings[int(hum.option)], lines)
    for sample in range(len(signals)):
        tuned, values, found = tunings[int(hum.option)], signals[sample], artifact[sample]
        _estimate(hum, lines, columns)
        whiten(hum, values)
        if held.shape[1] > 1:
            hold_back(hum, held, values, lines[0])
        if listen(hum, lines[0].cos, lines[0].sin):
            rescue(hum, tuned[0], lines, trackers, held)
        for index in range(len(lines)):
            if is_followed(hum, tuned, index):
                _adapt(hum, tuned[index], lines[index], columns)
        if held.shape[1] > 1:
            release(hum, held, values)
        for column in range(len(found)):
            estimate_uv = hum.estimate_uv[column]
            found[column] = 0.0 if math.isnan(values[column]) else estimate_uv
        for column in range(columns):
            values[column] -= hum.estimate_uv[column]
        newest, stride = row(recent, hum.samples), len(found) // recent.shape[1]
        for at in range(len(newest)):
            newest[at] = values[at * stride]
        hum.samples += 1
        advance(hum, tunings, lines, trackers)

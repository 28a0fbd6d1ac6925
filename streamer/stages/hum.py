"""Hum as a sum of lines, Re(a exp(j h phase)), with one phase for all channels.

Every tenth of a second each line's amplitude `a` is measured in each channel, on the high-passed
residual. A bank of alpha-beta trackers predicts the next measurement, and the one that has lately
predicted best is subtracted; "no hum" is one of them. A Kalman filter steers the shared phase.
When hum jumps, a fast LMS notch takes over for a few cycles and hands its result to the bank.
"""

import math

import numpy as np

from streamer.compiled import Floats, inlined, kernel

HIGHPASS_HZ = 40.0  # Two poles: the EEG below would otherwise leak into the measurements.
_FRAME_S = 0.1  # Whole cycles of 50 and 60 Hz, with a null on a 40 Hz response.
_ALPHAS = (0.0, 0.015, 0.05, 0.12, 0.25, 0.5, 0.9)  # The first is "no hum".
_TRACKERS = len(_ALPHAS)
_PHASE_TRACKER = 3
_SCORE_KEEP = 0.985  # A frame. Scores are log-likelihoods, summed over about 7 s.
_SCORE_CLIP = 10.0
_EVIDENCE = 6.0  # By which a tracker must beat "no hum".
_FIRST_EVIDENCE = 80.0  # More is needed while the noise is hardly known.
_WANDER_HZ = 0.01  # The grid's random walk in one second.
_FIRST_SPREAD_HZ = 0.5
_SURPRISE = 16.0
_SURPRISE_SHARE = 0.01
_MOST_OFFSET = 0.03  # Of the nominal frequency. An amplifier's clock may be off by 2 %.
_FAST_S = 0.008
_RESCUE_S = 0.06
_MOST_GROWTH = 4.0
_JUMP_POWER_RATIO = 16.0
_JUMP_LEFT_SHARE = 0.3  # What the fast notch may leave of a jump, if that is hum.
_TINY = 1e-60

SHARED_SIZE = 12
RATE, FOLLOW, OPTION, OFFSET, SKIPPED, _POSITION, _PHASE_VAR, _CROSS_VAR, _OFFSET_VAR = range(9)
_FRAMES, _RIVAL_FRAMES, INTERRUPTED = range(9, SHARED_SIZE)
TABLE_ROWS = 6
ORDER, ANGLE, UNDO_REAL, UNDO_IMAG, MOST_ALPHA, MOST_SHARE = range(TABLE_ROWS)
CARRIER_ROWS = 5
_COS, _SIN, _TURN_COS, _TURN_SIN, _USED = range(CARRIER_ROWS)
COLUMN_ROWS = 18
_LEVEL, _LEVEL_2, _WHITE, _ESTIMATE, _MISSING, _FAST_REAL, _FAST_IMAG, _POWER, _LEFT = range(9)
_USUAL, _ENERGY, _THRESHOLD, _RESCUE, _AGE, _PRECISION, _MEAN_GAIN, _FAST_ERROR = range(9, 17)
_FRAMES_SEEN = 17
_REAL, _IMAG, _SUM_REAL, _SUM_IMAG, _NOISE, CHOICE, _BANK = range(7)
_AT_REAL, _AT_IMAG, _SLOPE_REAL, _SLOPE_IMAG, _SCORE, _ERROR = range(6)  # Rows of each tracker.
_TRACKER_ROWS = 6
LINE_ROWS = _BANK + _TRACKERS * _TRACKER_ROWS


@inlined
def _rotate(carriers: Floats, line: int, cos: float, sin: float) -> None:
    real, imag = carriers[_COS, line], carriers[_SIN, line]
    carriers[_COS, line], carriers[_SIN, line] = real * cos - imag * sin, real * sin + imag * cos


@kernel
def _steer(shared: Floats, table: Floats, carriers: Floats, phase: float, samples: float) -> None:
    """Move the carriers on by a phase of the fundamental and by some samples."""
    for line in range(table.shape[1]):
        turn = table[ANGLE, line] + table[ORDER, line] * shared[OFFSET]
        carriers[_TURN_COS, line], carriers[_TURN_SIN, line] = math.cos(turn), math.sin(turn)
        angle = math.atan2(carriers[_SIN, line], carriers[_COS, line])
        angle += table[ORDER, line] * phase + turn * samples
        carriers[_COS, line], carriers[_SIN, line] = math.cos(angle), math.sin(angle)


@kernel
def restart(
    shared: Floats, tables: Floats, carriers: Floats, columns: Floats, lines: Floats
) -> None:
    lines[:] = columns[:] = carriers[:] = 0.0
    shared[OFFSET:] = 0.0
    columns[_LEVEL] = np.nan
    columns[_THRESHOLD] = np.inf
    shared[_OFFSET_VAR] = (2 * math.pi * _FIRST_SPREAD_HZ / shared[RATE]) ** 2
    _steer(shared, tables[int(shared[OPTION])], carriers, 0.0, 0.0)


@kernel
def _score(line: Floats, columns: Floats) -> None:
    """Compare each tracker's prediction with the measurement, which is in the sums."""
    least, noise, count = columns[_PRECISION], line[_NOISE], line.shape[1]
    least[:] = np.inf
    for tracker in range(_TRACKERS):
        rows = line[_BANK + tracker * _TRACKER_ROWS :]
        for column in range(count):
            real = line[_SUM_REAL, column] - rows[_AT_REAL, column]
            imag = line[_SUM_IMAG, column] - rows[_AT_IMAG, column]
            rows[_ERROR, column] = real * real + imag * imag
        for column in range(count):
            least[column] = min(least[column], rows[_ERROR, column])
    for column in range(count):
        # A burst that no tracker predicts says little about any of them.
        scale = max(noise[column], least[column]) + _TINY
        least[column] = 1 / scale if columns[_MISSING, column] == 0 else 0.0
    for tracker in range(_TRACKERS):
        rows = line[_BANK + tracker * _TRACKER_ROWS :]
        for column in range(count):
            cost = min(rows[_ERROR, column] * least[column], _SCORE_CLIP)
            rows[_SCORE, column] = _SCORE_KEEP * rows[_SCORE, column] + cost


@kernel
def _track(line: Floats, columns: Floats, most_alpha: float) -> None:
    for tracker in range(1, _TRACKERS):
        rows, alpha = line[_BANK + tracker * _TRACKER_ROWS :], _ALPHAS[tracker]
        beta = 0.6 * alpha * alpha / (2 - alpha)
        for part in range(2):
            measured, at, slope = line[_SUM_REAL + part], rows[part], rows[_SLOPE_REAL + part]
            for column in range(len(at)):
                error = measured[column] - at[column] if columns[_MISSING, column] == 0 else 0.0
                mean = columns[_MEAN_GAIN, column]  # While young, a tracker is a plain mean.
                change = 0.995 * slope[column] + (beta * error if mean < min(alpha, 0.4) else 0.0)
                slope[column] = change if columns[_MISSING, column] == 0 else 0.0
                gain = max(alpha, min(mean, 2 * most_alpha))
                at[column] = at[column] + gain * error + slope[column]


@kernel
def _choose(
    line: Floats, columns: Floats, fundamental: Floats, most_alpha: float, most_share: float
) -> float:
    """Put the best tracker's prediction in place. Return the sum of the lines' SNRs."""
    total = 0.0
    for column in range(line.shape[1]):
        choice, best = 0, line[_BANK + _SCORE, column] - _EVIDENCE
        best -= _FIRST_EVIDENCE / (columns[_FRAMES_SEEN, column] + 1)
        for tracker in range(1, _TRACKERS):
            score = line[_BANK + tracker * _TRACKER_ROWS + _SCORE, column]
            if score < best and _ALPHAS[tracker] <= most_alpha:
                choice, best = tracker, score
        first = _BANK + choice * _TRACKER_ROWS
        real, imag = line[first + _AT_REAL, column], line[first + _AT_IMAG, column]
        noise, power = line[_NOISE, column], real * real + imag * imag
        if columns[_MISSING, column] == 0 and columns[_AGE, column] > 1:
            error = line[first + _ERROR, column]
            if columns[_AGE, column] <= 3:
                noise = min(error, line[LINE_ROWS - _TRACKER_ROWS + _ERROR, column])
            line[_NOISE, column] = noise + 0.1 * (min(error, 5 * noise + _TINY) - noise)
        limit = most_share * (fundamental[_REAL, column] ** 2 + fundamental[_IMAG, column] ** 2)
        if most_share > 0 and power > limit:
            choice, real, imag, power = 0, 0.0, 0.0, 0.0
        line[_REAL, column], line[_IMAG, column], line[CHOICE, column] = real, imag, choice
        if columns[_MISSING, column] == 0:
            total += power / (line[_NOISE, column] + 1e-9 * power + _TINY)
    return total


@kernel
def _follow_phase(shared: Floats, line: Floats, columns: Floats, nominal: float) -> float:
    """One Kalman step on phase and frequency. Return the correction to the phase."""
    rows = line[_BANK + _PHASE_TRACKER * _TRACKER_ROWS :]
    along, across, information = 0.0, 0.0, 0.0
    for column in range(line.shape[1]):
        if (
            line[CHOICE, column] > 0
            and columns[_MISSING, column] == 0
            and columns[_AGE, column] > 1
        ):
            real, imag = line[_SUM_REAL, column], line[_SUM_IMAG, column]
            at_real, at_imag = rows[_AT_REAL, column], rows[_AT_IMAG, column]
            power = line[_REAL, column] ** 2 + line[_IMAG, column] ** 2
            snr = min(power * columns[_PRECISION, column], 1e6)
            weight = snr / (math.sqrt(power * (at_real**2 + at_imag**2)) + _TINY)
            along += weight * (real * at_real + imag * at_imag)
            across += weight * (imag * at_real - real * at_imag)
            information += 2 * snr
    frame, per_hz = shared[_POSITION], 2 * math.pi / shared[RATE]
    phase_var, cross_var, offset_var = shared[_PHASE_VAR], shared[_CROSS_VAR], shared[_OFFSET_VAR]
    error = math.atan2(across, along)
    if information == 0:  # Without hum, fall back towards the nominal frequency.
        shared[OFFSET] *= 0.99
        shared[_PHASE_VAR] = shared[_CROSS_VAR] = 0.0
        shared[_OFFSET_VAR] += 0.01 * ((_FIRST_SPREAD_HZ * per_hz) ** 2 - offset_var)
        return 0.0
    if error * error > _SURPRISE * (
        phase_var + 1 / information
    ):  # The frequency is not as believed.
        offset_var += _SURPRISE_SHARE * (error / frame) ** 2
    phase_var += frame * (2 * cross_var + frame * offset_var)
    cross_var += frame * offset_var
    offset_var += (_WANDER_HZ * per_hz) ** 2 * _FRAME_S
    spread = phase_var + 1 / information
    change = cross_var / spread * error
    shared[OFFSET] = min(
        max(shared[OFFSET] + change, -_MOST_OFFSET * nominal), _MOST_OFFSET * nominal
    )
    shared[_PHASE_VAR] = phase_var * (1 - phase_var / spread)
    shared[_CROSS_VAR] = cross_var * (1 - phase_var / spread)
    shared[_OFFSET_VAR] = offset_var - cross_var * cross_var / spread
    # The measurement is half a frame old.
    return float(phase_var / spread * error + change * frame / 2)


@kernel
def _end_frame(
    shared: Floats, tables: Floats, carriers: Floats, columns: Floats, lines: Floats
) -> None:
    table, frame, rival = tables[int(shared[OPTION])], shared[_POSITION], len(lines) - 1
    for column in range(columns.shape[1]):
        spoilt = columns[_MISSING, column] > frame / 4 or columns[_RESCUE, column] > 0
        columns[_MISSING, column] = spoilt
        if not spoilt:
            columns[_AGE, column] += 1
            columns[_FRAMES_SEEN, column] += 1
            columns[_MEAN_GAIN, column] = 1 / columns[_AGE, column]
            power, usual = columns[_ENERGY, column] / frame, columns[_USUAL, column]
            young = shared[_FRAMES] < 10 or usual == 0
            columns[_USUAL, column] = power if young else 0.9 * usual + 0.1 * min(power, 4 * usual)
    phase, own_snr, rival_snr = 0.0, 0.0, 0.0
    for index in range(len(lines)):
        if table[ANGLE, index] == 0:
            continue
        line, heard = lines[index], 0.0 if index == rival else 1.0
        undo = 2 / frame * complex(table[UNDO_REAL, index], table[UNDO_IMAG, index])
        for column in range(line.shape[1]):
            left = undo * complex(line[_SUM_REAL, column], line[_SUM_IMAG, column])
            line[_SUM_REAL, column] = left.real + heard * line[_REAL, column]
            line[_SUM_IMAG, column] = left.imag + heard * line[_IMAG, column]
        _score(line, columns)
        if index == 0:
            phase = _follow_phase(shared, line, columns, table[ANGLE, 0])
        _track(line, columns, table[MOST_ALPHA, index])
        snr = _choose(line, columns, lines[0], table[MOST_ALPHA, index], table[MOST_SHARE, index])
        line[_SUM_REAL] = line[_SUM_IMAG] = 0.0
        carriers[_USED, index] = heard * line[CHOICE].sum()
        own_snr, rival_snr = snr if index == 0 else own_snr, snr if index == rival else 0.0
    for column in range(columns.shape[1]):
        power = lines[0, _REAL, column] ** 2 + lines[0, _IMAG, column] ** 2
        # Only hum that stands out can jump, and only by a fair share of its size.
        threshold = max(_JUMP_POWER_RATIO * columns[_USUAL, column], 0.002 * power)
        columns[_THRESHOLD, column] = threshold if power > threshold else np.inf
    columns[_ENERGY] = columns[_MISSING] = 0.0
    shared[_POSITION] = 0
    shared[_FRAMES] += 1
    _steer(shared, table, carriers, phase, 0.0)
    shared[_RIVAL_FRAMES] = shared[_RIVAL_FRAMES] + 1 if rival_snr > 3 + 4 * own_snr else 0
    if shared[_RIVAL_FRAMES] >= (10 if own_snr > 3 and shared[_FRAMES] > 30 else 2):
        shared[OPTION] = 1 - shared[OPTION]
        restart(shared, tables, carriers, columns, lines)


@kernel
def _hand_over(columns: Floats, lines: Floats, column: int, jump: complex, growth: float) -> None:
    for index in range(len(lines) - 1):
        line = lines[index]
        amplitude = complex(line[_REAL, column], line[_IMAG, column])
        amplitude = amplitude * growth if index else amplitude + jump
        line[_REAL, column], line[_IMAG, column] = amplitude.real, amplitude.imag
        for first in range(_BANK + _TRACKER_ROWS, LINE_ROWS, _TRACKER_ROWS):
            line[first + _AT_REAL, column] = amplitude.real
            line[first + _AT_IMAG, column] = amplitude.imag
    columns[_FAST_REAL : _LEFT + 1, column] = 0.0
    columns[_LEVEL, column], columns[_LEVEL_2, column] = np.nan, 0.0
    columns[_AGE, column] = 0


@kernel
def _rescue(table: Floats, carrier: complex, columns: Floats, lines: Floats, length: int) -> None:
    """Add the fast notch's estimate where hum has jumped. Harmonics grow with the fundamental."""
    undo = complex(table[UNDO_REAL, 0], table[UNDO_IMAG, 0])
    for column in range(columns.shape[1]):
        if columns[_RESCUE, column] == 0:
            if not _has_jumped(columns, column):
                continue
            columns[_RESCUE, column] = length
        jump = undo * complex(columns[_FAST_REAL, column], columns[_FAST_IMAG, column])
        before = complex(lines[0, _REAL, column], lines[0, _IMAG, column])
        growth = min(abs(before + jump) / (abs(before) + _TINY), _MOST_GROWTH)
        harmonics = columns[_ESTIMATE, column] - (before * carrier).real
        columns[_ESTIMATE, column] += (jump * carrier).real + (growth - 1) * harmonics
        columns[_RESCUE, column] -= 1
        columns[_MISSING, column] = np.inf
        if columns[_RESCUE, column] == 0:
            _hand_over(columns, lines, column, jump, growth)


@inlined
def _has_jumped(columns: Floats, column: int) -> bool:
    power = columns[_POWER, column]
    loud = power > columns[_THRESHOLD, column]
    return bool(loud & (columns[_LEFT, column] < _JUMP_LEFT_SHARE * power))


@inlined
def _whiten(columns: Floats, values: Floats, follow: float) -> None:
    level, level_2, white = columns[_LEVEL], columns[_LEVEL_2], columns[_WHITE]
    estimate, missing = columns[_ESTIMATE], columns[_MISSING]
    for column in range(len(values)):
        residual = values[column] - estimate[column]
        change = residual - level[column]
        known = not math.isnan(change)
        fresh = residual if math.isnan(level[column]) else level[column]
        level[column] = level[column] + follow * change if known else fresh
        white[column] = (1 - follow) * change if known else 0.0
    for column in range(len(values)):
        change = white[column] - level_2[column]
        level_2[column] += follow * change
        white[column] = (1 - follow) * change
    for column in range(len(values)):
        missing[column] += math.isnan(values[column])


@inlined
def _run_fast_notch(columns: Floats, cos: float, sin: float, rate: float) -> int:
    """Return how many columns need a rescue."""
    white, error = columns[_WHITE], columns[_FAST_ERROR]
    real, imag, count = columns[_FAST_REAL], columns[_FAST_IMAG], 0
    for column in range(len(white)):
        left = white[column] - real[column] * cos + imag[column] * sin
        real[column] += 2 * rate * cos * left
        imag[column] -= 2 * rate * sin * left
        error[column] = left
    for column in range(len(white)):
        power = white[column] * white[column] + _TINY
        columns[_POWER, column] += rate * (power - columns[_POWER, column])
        columns[_ENERGY, column] += power
    for column in range(len(white)):
        power = error[column] * error[column] + _TINY
        columns[_LEFT, column] += rate * (power - columns[_LEFT, column])
    for column in range(len(white)):
        count += _has_jumped(columns, column) | (columns[_RESCUE, column] > 0)
    return count


@kernel
def cancel(
    shared: Floats,
    tables: Floats,
    carriers: Floats,
    columns: Floats,
    lines: Floats,
    signals: Floats,
    artifact: Floats,
) -> None:
    estimate, white, rate_hz = columns[_ESTIMATE], columns[_WHITE], shared[RATE]
    fast_rate = min(1 / (_FAST_S * rate_hz), 0.33)
    if shared[INTERRUPTED]:  # The phase after a gap is a guess, so the trackers start afresh.
        _steer(shared, tables[int(shared[OPTION])], carriers, 0.0, shared[SKIPPED])
        shared[INTERRUPTED] = shared[SKIPPED] = columns[_AGE] = 0.0
        columns[_LEVEL], columns[_MISSING] = np.nan, np.inf
    for sample in range(len(signals)):
        table, values = tables[int(shared[OPTION])], signals[sample]
        estimate[:] = 0.0
        for index in range(len(lines)):
            if carriers[_USED, index] > 0:
                line, cos, sin = lines[index], carriers[_COS, index], carriers[_SIN, index]
                for column in range(len(values)):
                    estimate[column] += line[_REAL, column] * cos - line[_IMAG, column] * sin
        _whiten(columns, values, shared[FOLLOW])
        cos, sin = carriers[_COS, 0], carriers[_SIN, 0]
        if _run_fast_notch(columns, cos, sin, fast_rate):
            _rescue(table, complex(cos, sin), columns, lines, math.ceil(_RESCUE_S * rate_hz))
        for index in range(len(lines)):
            if table[ANGLE, index] != 0:
                line, cos, sin = lines[index], carriers[_COS, index], carriers[_SIN, index]
                for column in range(len(values)):
                    line[_SUM_REAL, column] += white[column] * cos
                    line[_SUM_IMAG, column] -= white[column] * sin
                _rotate(carriers, index, carriers[_TURN_COS, index], carriers[_TURN_SIN, index])
        for column in range(artifact.shape[1]):
            artifact[sample, column] = 0.0 if math.isnan(values[column]) else estimate[column]
        for column in range(len(values)):
            values[column] -= estimate[column]
        shared[_POSITION] += 1
        if shared[_POSITION] >= round(_FRAME_S * rate_hz):
            _end_frame(shared, tables, carriers, columns, lines)

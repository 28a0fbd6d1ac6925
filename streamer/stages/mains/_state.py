"""What the hum canceller remembers. A name that ends in `_rad` alone is an angle a sample."""

from streamer.support.state import Fixed, Row, Scratch

FRAME_S = 0.1  # Whole cycles of 50 and 60 Hz, with a null on a 40 Hz response.
# The share of its error that each tracker takes up in a frame. The first is "no hum".
ALPHAS = (0.0, 0.015, 0.05, 0.12, 0.25, 0.5, 0.9)
RIVALS = 3  # The last lines listen at the other candidate frequency, and at its next harmonics.
TINY = 1e-60  # Keeps divisions finite, and decaying values out of the slow denormal range.


class _HumSettings(Fixed):
    rate_hz: float
    columns: float
    frame_samples: float
    highpass_share: float
    is_stated: float  # The user gave the frequency, so that one line is evidence enough.


class _HumScratch(Scratch):
    estimate_uv: Row
    whole_uv: Row  # What is left after subtraction, high-passed.


class Hum(_HumSettings, _HumScratch):
    """What all lines share."""

    option: float  # Which candidate frequency is followed.
    position: float  # Samples into the frame.
    steps_left: float  # Of the work on the frame that last ended.
    samples: float
    frames: float
    rival_frames: float  # For how long the other candidate has been the louder.
    is_heard: float  # There is evidence of mains. Without it nothing is subtracted.
    guide: float  # The line whose phase is followed.
    interrupted: float
    skipped_samples: float
    newest: float  # The row in the delay.

    offset_rad: float  # From the nominal frequency.
    steering_rad: float  # Makes up a phase error within one frame.
    phase_var: float
    cross_var: float
    offset_var: float

    level_uv: Row  # The high-pass filter's two poles.
    second_level_uv: Row
    calm_level_uv: Row  # The same without the transients.
    calm_second_level_uv: Row
    white_uv: Row
    pull_uv: Row  # The same with transients clipped, which moves the notches.
    energy_uv2: Row  # Of that, in this frame.
    clipped_uv2: Row
    limit_uv2: Row  # A sample with more power belongs to a transient.
    transient_samples: Row  # In this frame, and in a row.
    run_samples: Row
    usual_uv2: Row
    missing_samples: Row  # In this frame.
    usable: Row  # 1 if the frame that just ended is a measurement.
    age_frames: Row  # Since the hum last jumped.
    frames_seen: Row
    unseen_frames: Row  # In a row.
    forget: Row  # 1 asks for a restart at the frame's end.

    jump_real_uv: Row  # The fast notch's amplitude.
    jump_imag_uv: Row
    recent_uv2: Row  # The power that goes into the fast notch, and what it leaves.
    unexplained_uv2: Row
    jump_threshold_uv2: Row
    rescue_samples: Row  # For how much longer the fast notch is subtracted.


class Tuning(Fixed):
    """Where a line lies, for one candidate frequency."""

    order: float  # The harmonic's number; 0 where the line does not follow the phase.
    nominal_rad: float  # 0 for a line that is not used.
    undo_real: float  # The inverse of the high-pass filter at this frequency.
    undo_imag: float
    direct: float  # The residual's share in the estimate, over the gain.
    most_alpha: float
    most_share: float  # Of the fundamental's power; 0 for no limit.


class Line:
    """One spectral line."""

    cos: float  # The carrier, and its turn in one sample.
    sin: float
    turn_cos: float
    turn_sin: float
    clearance_rad: float  # To its own mirror image, or to a line that it could be taken for.
    image_share: float  # How much of that image a frame's measurement holds.
    image_real: float  # The image's turn against the line, summed over the frame.
    image_imag: float
    is_subtracted: float
    spin_real: float  # The turn from one measurement to the next, as a mean of unit phasors.
    spin_imag: float
    heard_uv2: float  # The measurements' power over the same time, summed over channels.
    snr: float  # In the last frame, summed likewise.
    evidence: float  # That the line exists, in the channel that has most.

    real_uv: Row  # The notch's amplitude, and its change a sample.
    imag_uv: Row
    slope_real_uv: Row
    slope_imag_uv: Row
    glide_real_uv: Row  # A further change a sample, towards a newly chosen tracker.
    glide_imag_uv: Row
    gain: Row
    slope_gain: Row

    sum_real_uv: Row  # Of the amplitude seen in each sample of the frame.
    sum_imag_uv: Row
    measured_real_uv: Row  # Their mean, once the frame has ended.
    measured_imag_uv: Row
    noise_uv2: Row  # Of that measurement.
    precision_per_uv2: Row
    choice: Row  # The tracker that has lately predicted best.
    chosen_uv2: Row  # The squared amplitude that it predicts.


class Tracker:
    """An alpha-beta filter that predicts a line's next measurement."""

    real_uv: Row
    imag_uv: Row
    slope_real_uv: Row  # A frame.
    slope_imag_uv: Row
    error_uv2: Row
    cost: Row  # A negative log-likelihood, summed over the recent past.

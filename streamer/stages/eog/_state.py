"""What the eye canceller remembers. A `_share` is a one-pole filter's step."""

from typing import Annotated

from streamer.support.compiled import ROW_LENGTH, Floats, Row

WITNESSES = 24  # More channels sharpen a spatial filter little, and each needs data to learn.
LEADS = 8
SOURCES = 3  # The eyes turn about two axes, and the lids move.
FRAMES = 128  # Kept for looking back: at least 1.6 s.
CANDIDATES = 8
TINY = 1e-100  # Keeps divisions finite, and decaying values out of the slow denormal range.

ByWitness = Annotated[Floats, (WITNESSES,)]
BySource = Annotated[Floats, (SOURCES,)]
ByFrame = Annotated[Floats, (FRAMES,)]


class Rig:
    """The columns that both halves of the model read: some EEG channels, then the leads."""

    rate_hz: float
    step_s: float
    frame_samples: float
    frame_s: float
    position: float  # Samples into the frame.
    frames: float
    eeg_count: float
    witnesses: float
    first_lead: float
    needs_leads: float
    present_leads: float
    fast_gain: float  # A Butterworth band-pass for the beta band, in which the eyes are silent.
    fast_first: float
    fast_second: float
    slow_waves: float  # The EEG's slow power over its fast power: usually, and now.
    slow_waves_now: float
    is_bridging: float
    has_moved: float  # Blinks have shown that the electrodes lie elsewhere now.

    column: ByWitness
    frontness: ByWitness  # 1 on the forehead, -1 at the back, NaN if the label does not tell.
    value_uv: ByWitness  # The last that was not missing.
    missing_s: ByWitness
    settled_s: ByWitness  # Since it came back.
    is_present: ByWitness
    one_uv: ByWitness  # The last two values of each of its resonators.
    older_one_uv: ByWitness
    two_uv: ByWitness
    older_two_uv: ByWitness
    fast_uv: ByWitness
    fast_envelope_uv2: ByWitness
    fast_least_uv2: ByWitness
    fast_uv2: ByWitness  # Its usual power.
    fast_frames: ByWitness

    is_enabled: Row
    estimate_uv: Row
    rest_uv: Row  # The signals without their blinks.
    last_estimate_uv: Row
    carry_uv: Row  # Bridges the step in the estimate when a witness comes or goes.


class Space:
    """Eye sources among some witnesses. "White" is in units of the brain's covariance."""

    first: float  # Among the rig's witnesses.
    witnesses: float
    channels: float
    highpass_share: float
    drift_share: float
    lowpass_share: float
    is_stale: float

    level_uv: Row  # The poles of the band in which it learns, and the band.
    drift_uv: Row
    band_uv: Row
    quiet_uv2: Row  # What the eyes do not explain in it.
    own_band_uv: ByWitness
    white: ByWitness
    scratch: ByWitness

    brain_uv2: Annotated[Floats, (WITNESSES, WITNESSES)]
    brain_frames: ByWitness
    loading_uv2: ByWitness
    factor: Annotated[Floats, (WITNESSES, WITNESSES)]  # Cholesky's, with reciprocal diagonal.
    events_uv2: Annotated[Floats, (WITNESSES, ROW_LENGTH)]  # Witnesses by channels, summed over
    event_frames: float  # this many frames.

    source_count: float
    directions: Annotated[Floats, (SOURCES, WITNESSES)]  # White, and orthonormal.
    filters: Annotated[Floats, (SOURCES, WITNESSES)]
    own_patterns_uv: Annotated[Floats, (SOURCES, WITNESSES)]
    patterns_uv: Annotated[Floats, (SOURCES, ROW_LENGTH)]
    strength: BySource  # Power during events, over the brain's.
    envelope: BySource
    gate: BySource
    event_onset_samples: float
    event_peak: float  # 0 between events.

    edge_share: float  # The smoother that lets only a signal's own edges through.
    first_pole: ByWitness
    course: ByWitness
    swift: ByWitness
    swiftness: ByWitness
    roughness: ByWitness


class Blinks:
    lessons: float  # Blinks in the memory.
    usual_size: float  # Of the first source, at a blink's steepest.
    fade: float
    misfit: float  # The envelope of what the sources do not explain.
    unexplained: float  # Its power now, or infinite if the channels are too few to tell.
    usual_slope: float  # Its steepest rise, over that.
    begun_s: float  # For how much longer a blink may last.
    begun: float
    is_rising: float
    crest: float  # The first source's last peak,
    trough: float  # and its last trough that was no blink's rebound.
    power: BySource
    floor: BySource  # The least of that, lately.
    use: BySource  # 0 for a source that is not proven.
    amount: BySource
    baseline_uv: ByWitness
    lag_uv: ByWitness  # Of that, behind a steady drift.
    smooth_uv: ByWitness

    band_power_uv2: ByWitness
    least_uv2: ByWitness  # Of that, lately.
    scale_uv: ByWitness  # Of the band between events.
    scale_frames: ByWitness
    quiet_frames: float
    past_uv: Annotated[Floats, (FRAMES, ROW_LENGTH)]  # The band.
    past_band_uv: Annotated[Floats, (FRAMES, WITNESSES)]
    past_smooth_uv: Annotated[Floats, (FRAMES, WITNESSES)]
    past_z2: ByFrame  # The largest squared z-score of any witness.
    past_score: ByFrame  # The same, or the frame's squared distance from the brain's covariance.
    past_gate: ByFrame
    past_slope: ByFrame
    wave: ByFrame  # An event's course in time.
    last_event_frame: float
    candidates_uv: Annotated[Floats, (CANDIDATES, WITNESSES)]  # The last that looked like blinks.
    candidate_frame: Annotated[Floats, (CANDIDATES,)]
    candidate_count: float
    lesson_frame: float  # The next frame to learn from, and the one to stop before.
    lesson_end_frame: float
    lesson_weight: float
    usual_uv: ByWitness  # The usual blink at its steepest.
    misfit_run: Row  # Blinks in a row that missed the pattern, with the sign of the miss.


class Gaze:
    brain_power: float  # What the brain can put into a source now, and its sum over the memory.
    brain_energy: float
    teaching_power: float  # The first, by the EEG before anything is taken out.
    whole_envelopes_uv2: ByWitness  # Of the EEG's band, before and after that.
    left_envelopes_uv2: ByWitness
    envelope: float  # Of all leads together.
    last_envelope: float
    middle_uv: ByWitness  # Two baselines.
    slow_uv: ByWitness
    rested_s: ByWitness  # The time that the second has averaged.
    lag_uv: ByWitness  # Of the first, behind a steady drift.
    parts_uv: Annotated[Floats, (2, WITNESSES)]  # Above the first, and between the two.
    claimed: Annotated[Floats, (2, SOURCES)]  # The power that a part should have in the EEG,
    wrong: Annotated[Floats, (2, SOURCES)]  # and how much of that is not there.
    trust: Annotated[Floats, (2, SOURCES)]
    activity: BySource
    proof_s: BySource  # For how long a source has far exceeded the brain.
    gated_uv: ByWitness
    filled_uv: Row
    aim: Annotated[Floats, (LEADS, ROW_LENGTH)]  # From each lead to each channel,
    weights: Annotated[Floats, (LEADS, ROW_LENGTH)]  # and what glides there.
    residual_uv: Row
    recent_error: Annotated[Floats, (SOURCES, ROW_LENGTH)]
    recent_energy: BySource

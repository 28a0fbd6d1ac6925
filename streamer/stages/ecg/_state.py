"""What the heartbeat canceller remembers. A `_share` is a one-pole filter's step."""

from streamer.support.compiled import Row

TINY = 1e-100  # Keeps divisions finite, and decaying values out of the slow denormal range.
TEMPLATE_S = 0.75  # From the QRS complex to the next P wave, at rest.
BUMPS = 8


class Lead:
    column: float
    step_s: float
    template_rate_hz: float
    baseline_share: float
    slow_share: float
    slope_share: float
    qrs_share: float
    feature_share: float
    movement_share: float
    fade: float  # 0 while the lead is missing.
    shown: float  # The same, and 0 while it is too noisy.

    level_uv: float  # The detector's band-pass filter, and what comes out of it.
    feature_uv: float
    top_uv: float  # Its extremes in this window, and in most.
    bottom_uv: float
    usual_top_uv: float
    usual_bottom_uv: float
    window_s: float
    size_uv: float  # Of a beat.
    calm_s: float  # Since the last large deflection.
    vote: float  # The mean sign of the first ones,
    sign: float  # and the sign that is used.
    since_beat_s: float
    interval_s: float
    beats: float
    inside: float  # 1 within the QRS complex.

    beats_weight: float  # Of those in the template.
    learning_share: float  # This beat's part in it.
    carried_uv: float  # What the last sample owes to the template's next point.
    baseline_uv: float  # The two poles of the rest's high-pass filter.
    drift_uv: float
    slow_rest_uv: float
    slow_uv2: float  # Noise between the complexes: slow, fast, and in the detector's band.
    fast_uv2: float
    clutter_uv2: float
    trusted_rest_uv: float
    value_uv: float  # The average beat plus that.
    smooth_uv: float


class Fit:
    """What the regression keeps for each channel. "White" is within the band that teaches."""

    channels: float
    leads: float
    highpass_share: float
    lowpass_share: float
    coherent_samples: float
    epoch_samples: float
    memory_samples: float
    glide_step: float
    glide_left: float  # The part of the last change in the weights that is not yet applied.
    taught_samples: float  # In this epoch.
    quiet_samples: float  # Before the first.
    epochs: float
    steps_left: float  # Of the work that ends one.

    is_enabled: Row
    estimate_uv: Row
    level_uv: Row
    white_uv: Row
    quiet_uv2: Row  # White energy before the first epoch,
    energy_uv2: Row  # and in this one.
    missing_samples: Row
    noise_uv2: Row  # What an epoch's fit usually leaves, a sample.
    trust_per_uv2: Row  # This epoch's weight.
    keep: Row  # The past's.
    explained: Row  # The weights' own part in a cross product.
    evidence: Row  # A group's mean squared z-score.


class Regressor:
    """In µV, except for the bumps, which have no unit."""

    group: float
    least_evidence: float  # Below this, its group's weights stay 0.
    value: float
    taught_value: float  # Without the part that must not teach.
    noise_power: float
    level: float
    white: float
    taught_peak: float
    reach: float  # The largest value on which its weights are trusted.

    weight: Row
    change: Row  # From the weight before.
    unshrunk_weight: Row
    cross: Row  # With the white EEG, in this epoch.
    moment: Row  # The same, weighed and summed over the memory.
    epoch_score: Row  # The z-score in the orthogonal basis, unscaled, of this epoch,
    score: Row  # and of the memory.
    recent_error: Row  # Sums over the last few epochs, which show a change of coupling.
    recent_variance: Row
    recent_explained: Row


class Pair:
    """Two regressors in this epoch."""

    product: float
    factor: float  # Cholesky's; the diagonal holds reciprocals.

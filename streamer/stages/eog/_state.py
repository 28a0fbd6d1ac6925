"""What the eye stage remembers. A source is in units of its own background's deviation."""

from typing import Annotated, NamedTuple

from streamer.support.compiled import Floats, Records, Singles
from streamer.support.state import ROW_LENGTH, Fixed, Row, Scratch

SENSORS = 24  # More channels sharpen a spatial filter little, and each needs data to adapt.
LEADS = 8
SOURCES = 4  # The blinks in the EEG, then three in the leads: two axes of gaze, and the lids.
FRAME_S = 0.015  # Or a little less, so that the delay is a whole number of frames and of samples.
FRAMES = 160  # Kept for looking back: at least 1.6 s.
CLUSTERS = 4
TINY = 1e-100  # Keeps divisions finite, and decaying values out of the slow denormal range.

SLOW, QUICK, FAST = range(3)  # The bands: from 0.8 and from 2.5 Hz to 12 Hz, and what is above.
SMOOTHERS, REACH_FRAMES = 4, 6
RISES_S = 0.25, 1.5  # Over which a source's rises are taken.
# A gate's outputs. BLINKNESS and SLEEP_OR_DISEASE are log odds, and the sleep is non-REM.
GATE, LEAK, BLINKNESS, SLEEP_OR_DISEASE, RISE_MIX = range(5)
SMOOTHER_MIX = RISE_MIX + len(RISES_S)
OUTPUTS = SMOOTHER_MIX + SMOOTHERS
FEATURES, UNITS, MIDDLE = 34, 48, 32
READ_FRAMES, HIDDEN_FRAMES = 3, 32
WAVE_POINTS, EVENT_FEATURES, EVENT_UNITS = 48, 77, 64
SLEEP_FEATURES = 4
JUDGES = 4  # Classifiers. On real events they differ, and their mean errs less.

BySensor = Annotated[Floats, (SENSORS,)]
ByBand = Annotated[Floats, (3, ROW_LENGTH)]
SensorBySensor = Annotated[Floats, (SENSORS, SENSORS)]


class Lookahead(NamedTuple):
    """A gate has a pair of dense layers for each."""

    delay_s: float
    frames: int
    lags: tuple[int, int, int]
    """How many frames ago the LSTM gave the outputs that those layers read."""

    @property
    def due_frames(self) -> int:
        """How far the gate sees past the frame that it decides. The rest is for the spline."""
        return self.frames - 2


LOOKAHEADS = (
    Lookahead(0.072, 5, (0, 1, 3)),
    Lookahead(0.12, 8, (0, 3, 6)),
    Lookahead(0.42, 28, (0, 12, 21)),
)


class GateWeights(Fixed):
    """An LSTM and two dense layers. Each matrix has its biases in a last row."""

    recurrent: Annotated[Singles, (FEATURES + UNITS + 1, 4 * UNITS)]
    middle: Annotated[Singles, (READ_FRAMES * UNITS + 1, MIDDLE)]
    last: Annotated[Singles, (MIDDLE + 1, OUTPUTS)]


class _MontageSettings(Fixed):
    step_s: float
    frame_samples: float
    frame_s: float
    eeg_count: float
    column_count: float
    first_lead: float
    sensor_count: float
    needs_leads: float
    due_frames: float
    lags: Annotated[Floats, (READ_FRAMES,)]
    smoothers: Annotated[Floats, (SMOOTHERS, 2 * REACH_FRAMES + 1)]
    column: BySensor
    frontness: BySensor  # 1 on the forehead, -1 at the back, NaN if the label does not tell.
    is_enabled: Row


class _MontageScratch(Scratch):
    scratch: BySensor
    target_uv: Row


class Montage(_MontageSettings, _MontageScratch):
    """The channels. The sensors are those that spatial filters read: some EEG, then the leads."""

    phase: float  # Of the frame under way, from 0 to 1.
    frames: float
    is_stale: float
    has_moved: float  # Blinks have shown that the electrodes lie elsewhere now.
    has_first_blinks: float
    sleep_log_odds: float  # 0 without leads.
    scalp_z2: float  # The EEG's slow power lately, over its usual one,
    explained_z2: float  # and that of the sources' patterns.
    fit: float  # From 1, if they explain it, to 0.

    is_ready: BySensor
    sensor_rise_uv: BySensor
    sensor_band_uv: Annotated[Floats, (3, SENSORS)]
    background_uv2: SensorBySensor  # The quick band's covariance between events,
    background_s: float  # over this much time.
    precision: SensorBySensor  # Its inverse, for the EEG and for the leads apart.
    interference_uv2: SensorBySensor  # With glances too,
    joint_precision: SensorBySensor  # and its inverse, over all the sensors whose blinks are known.
    is_used: BySensor
    whole_uv2: BySensor  # The quick band's power, events included.
    ready_eeg: float
    ready_leads: float
    slopes: Annotated[Floats, (2,)]  # The EEG's mean log of one band's usual power over the next.
    loudness: float  # Its mean log of the slow power now over the usual quick power,
    distance: float  # and its squared Mahalanobis distance.
    waking_uv2: Annotated[Floats, (3, SENSORS)]  # The usual power at the times of blinks,
    changes: Annotated[Floats, (3,)]  # and the EEG's mean log of the present one over it.

    last_uv: Row
    missing_s: Row
    present_s: Row
    age_s: Row
    is_settled: Row
    step_uv: Row  # Since the last sample, without the drift.
    largest_step_uv: Row  # Lately.
    drift_uv: Row  # In a sample.
    unproven_uv: Row  # What the level has risen lately, and may yet fall.
    level_uv: Row
    sum_uv: Row
    past_uv: Annotated[Floats, (FRAMES, ROW_LENGTH)]  # Each frame's mean level.
    rise_uv: Row  # Since the last frame.
    highpass_uv: Annotated[Floats, (2, ROW_LENGTH)]
    band_uv: ByBand
    power_uv2: ByBand
    usual_uv2: ByBand  # Between events.
    below_share: ByBand  # Of the time, lately, for which the power was under its quantile.

    regressed_uv: Annotated[Floats, (2, ROW_LENGTH)]  # High-passed, then low-passed too.

    estimates_uv: Annotated[Floats, (3, ROW_LENGTH)]  # Of the last frames that were due.


class _SourceSettings(Fixed):
    is_lead: float
    bias: float  # On the gate's log odds.
    leaks_hz: Annotated[Floats, (2,)]


class _SourceScratch(Scratch):
    sums: Annotated[Singles, (4 * UNITS,)]
    middle: Annotated[Singles, (MIDDLE,)]


class Source(_SourceSettings, _SourceScratch):
    """One signal that may be eye, and its gate."""

    is_live: float
    filter: BySensor
    brain_filter: BySensor  # Filters on the EEG, which predict the source's brain signal,
    check: BySensor  # and whether the scalp agrees.
    scalp_filter: BySensor  # Reads the pattern off the EEG, with a deviation of 1.
    pattern_uv: Row
    share: float  # Of it that is subtracted.
    visibility: float  # The pattern's squared Mahalanobis length.
    context: Annotated[Floats, (5,)]  # The features that blinks and leads do not share.

    rises: Annotated[Floats, (FRAMES,)]
    check_rises: Annotated[Floats, (FRAMES,)]
    slow: float
    levels: Annotated[Floats, (2,)]  # Of the source and of the check, over several seconds.
    energies: Annotated[Floats, (2,)]  # Of the slow band, with a short and a long memory,
    misfits: Annotated[Floats, (2,)]  # and the part in which the scalp did not show the pattern.
    band: float
    power: Annotated[Floats, (2,)]  # Of the slow and the fast band.
    usual: Annotated[Floats, (2,)]
    below_share: Annotated[Floats, (2,)]

    inputs: Annotated[Singles, (FEATURES + UNITS,)]  # The features, then the LSTM's last output.
    cell: Annotated[Singles, (UNITS,)]
    hidden: Annotated[Singles, (HIDDEN_FRAMES, UNITS)]
    outputs: Annotated[Singles, (OUTPUTS,)]

    gate: float  # These are of the frame that is due.
    risen: Annotated[Floats, (len(RISES_S),)]
    eye: float
    eye_change: float
    eye_bound: float
    eye_uv: Row
    shown: float  # The same with an open gate, from the scalp alone.
    unshown_share: float  # Of the estimate, lately.

    loading_uv: BySensor  # Its pattern over the sensors that its filter reads,
    last_loading_uv: BySensor  # and the same before the last fit.
    leads_uv2: SensorBySensor  # Weighted sums of products while it is active.
    chance_uv2: SensorBySensor  # With squared weights, which gives the fit's variance.
    cross_uv2: Annotated[Floats, (LEADS, ROW_LENGTH)]
    active_s: float
    noise_uv2: Row  # Each channel's usual power at those times.

    event_onset_samples: float
    event_peak: float  # 0 between events.
    event_level: float
    event_blinkness: float


class _BlinksSettings(Fixed):
    first: Annotated[Singles, (JUDGES, EVENT_FEATURES + 1, EVENT_UNITS)]
    second: Annotated[Singles, (JUDGES, EVENT_UNITS + 1, MIDDLE)]
    last: Annotated[Singles, (JUDGES, MIDDLE + 1, 1)]


class _BlinksScratch(Scratch):
    inputs: Annotated[Singles, (EVENT_FEATURES,)]
    hidden: Annotated[Singles, (EVENT_UNITS,)]
    middle: Annotated[Singles, (MIDDLE,)]
    log_odds: Annotated[Singles, (1,)]
    wave: Annotated[Floats, (FRAMES,)]
    event_energy_uv2: Row


class Blinks(_BlinksSettings, _BlinksScratch):
    """A classifier of finished events, and the scalp patterns of those that were blinks."""

    scores: Annotated[Floats, (FRAMES,)]
    removed_uv: Annotated[Floats, (FRAMES, SENSORS)]
    event_uv: Row
    event_frame: float
    event_column: float
    event_height_uv: float
    unexplained_share: float  # Of its power, by one course with one pattern,
    unexplained_z2: float  # and against the background.
    recent_events: float  # Fading counts: of all events, and of those in the blink source that
    recent_blinks: float  # were blinks,
    recent_others: float  # or were not.
    rejected: float  # All the events so far that were no blinks.
    missed_share: float  # Of the last few blinks.
    blink_frame: float
    fitting_frame: float  # Of the last blink that had the pattern in use.
    verdict: float  # The last event's log odds, fading.

    other_uv: BySensor  # The last wave in the source, if it had another pattern. It fades.
    usual_z: float  # The usual blink's height in the EEG.
    chosen: float  # The cluster in use, or -1.
    best_evidence: float  # That it has had.
    joined_frame: Annotated[Floats, (CLUSTERS,)]  # Of the last event in each.
    evidence: Annotated[Floats, (CLUSTERS,)]
    pattern_uv: Annotated[Floats, (CLUSTERS, ROW_LENGTH)]
    count: Annotated[Floats, (CLUSTERS, ROW_LENGTH)]


class _SleepSettings(Fixed):
    last: Annotated[Singles, (SLEEP_FEATURES + 1, 1)]


class Sleep(_SleepSettings):
    """A logistic regression, with its bias in a last row."""

    features: Annotated[Floats, (SLEEP_FEATURES,)]


class Eyes:
    """In one record, because each argument slows a call."""

    montage: Montage
    sources: Annotated[Records, (SOURCES,), Source]
    gates: Annotated[Records, (2,), GateWeights]  # The blinks', and the leads'.
    blinks: Blinks
    sleep: Sleep

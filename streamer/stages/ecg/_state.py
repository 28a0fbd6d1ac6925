"""What the heart stage remembers. It finds and learns beats in frames of one or more samples."""

from typing import Annotated

from streamer.support.compiled import Floats
from streamer.support.state import ROW_LENGTH, Fixed, Row, Scratch

TINY = 1e-100  # Keeps divisions finite, and decaying values out of the slow denormal range.
MOST_FRAME_RATE_HZ = 260.0  # A beat holds little above a quarter of it.
HISTORY = 4096  # Frames, at most.
BEFORE_S, AFTER_S = 0.24, 0.5  # A beat's span about its QRS complex, from the P to the T wave.
QRS_S = 0.09  # On each side.
TEMPLATE_S = 0.17, 0.12  # Before and after it. The EEG may show a beat before the lead does.
POINTS, AGES = 208, 640  # Frames in that span, and in the longest interval, at most.
HARMONICS = 31  # Of the template's cosine series: up to 52 Hz.
ORDER = 12  # Of the autoregressive model of the background.

ByFrame = Annotated[Floats, (HISTORY,)]
ByPoint = Annotated[Floats, (POINTS,)]
ByAge = Annotated[Floats, (AGES,)]
ByHarmonic = Annotated[Floats, (HARMONICS, ROW_LENGTH)]


class _MontageSettings(Fixed):
    step_s: float
    frame_samples: float
    frame_s: float
    eeg_count: float
    can_use_eeg: float
    peak: float  # The point in the middle of the QRS complex,
    reach: float  # which extends this far to each side.
    first: float  # The template's first point, and its length.
    width: float
    points: float
    lead_count: float
    lead_columns: Row
    is_enabled: Row


class _MontageScratch(Scratch):
    estimate_uv: Row


class Montage(_MontageSettings, _MontageScratch):
    """The channels, and times in frames. A beat's point 0 is where its span begins."""

    position: float  # Samples into the frame.
    samples: float
    frames: float

    last_uv: Row
    missing_s: Row
    present_s: Row
    sum_uv: Row
    level_uv: Row  # The last frame's mean.


class _WhitenerScratch(Scratch):
    lags: Annotated[Floats, (ORDER + 1,)]
    earlier: Annotated[Floats, (ORDER + 1,)]
    steps_uv: ByFrame
    tapered_uv: ByFrame


class Whitener(_WhitenerScratch):
    """A prediction error filter on one column's steps from frame to frame."""

    column: float
    taps: Annotated[Floats, (ORDER + 1,)]
    error_uv2: float
    power_uv2: float  # Of the column itself, above 0.5 Hz.


class _SearchScratch(Scratch):
    white: ByFrame  # In deviations.
    match: ByFrame  # The matched filter's output, likewise.
    filter: ByPoint
    mean_uv: ByPoint
    pairs: ByAge  # Of candidates, by their interval.
    frame: ByFrame  # Each candidate's place,
    score: ByFrame  # the log odds of the best train that ends in it,
    previous: ByFrame  # and the candidate before it in that train.
    beats: ByAge
    beat_count: float
    size_z: float


class Search(_SearchScratch):
    """A look for a train of beats in one column's recent past."""

    due_frame: float
    turns: float
    interval: float


class _TrackerScratch(Scratch):
    moved: ByAge


class Tracker(_TrackerScratch):
    """A hidden Markov model, whose state is the age of the last beat."""

    is_tracking: float
    is_on_lead: float
    evidence: float  # Recent log odds that there are beats at all.
    is_confirmed: float  # The template was learnt from a lead's beats.
    is_sure: float
    share: float  # Of each beat that is subtracted.
    interval: float  # Between beats, and its usual error.
    spread: float
    noise_uv2: float  # Of the whitened signal.
    floor_uv2: float
    oldest_age: float
    settled_age: float  # At which a beat's probability is final.
    pending: float  # The frame at which the next beat to learn began, or 0.
    beats: float  # In this column.
    recent: Annotated[Floats, (32,)]  # Their frames, newest first.
    recent_count: float
    missed: float  # Complexes in the last seconds beyond those that the rhythm explains.
    waited_s: float  # Since a beat was last learnt from.
    white_uv: ByPoint  # The whitened beat.
    hazard: ByAge  # The chance that the next beat begins now.
    chance: ByAge  # That the last beat has this age.
    likely_ages: ByAge  # Of the beats whose probability counts, the last one or earlier ones.
    likely_chances: ByAge
    likely_count: float


class _TemplateSettings(Fixed):
    harmonics: float
    cosines: Annotated[Floats, (HARMONICS, POINTS)]
    sines: Annotated[Floats, (HARMONICS, POINTS)]  # Their running sums, scaled to give levels.
    spectrum: Annotated[Floats, (HARMONICS,)]  # Of a QRS complex's steps.
    taper: ByPoint
    crowding: float  # The window over the part of it that the complex fills.
    after_window: ByPoint  # On the steps, for the rise from the ST segment to a slow wave.


class _TemplateScratch(Scratch):
    newest_uv: ByHarmonic
    own_uv: ByHarmonic  # What the lead does not explain.
    scratch: Annotated[Floats, (2, ROW_LENGTH)]


class Template(_TemplateSettings, _TemplateScratch):
    """Each column's mean QRS complex, as a cosine series of its steps."""

    after_uv: Row  # That rise's mean, and the mean's variance.
    after_error_uv2: Row
    mean_uv: ByHarmonic
    recent_uv: ByHarmonic
    scatter_uv2: ByHarmonic
    precision: ByHarmonic  # Of one beat.
    beats: Row
    weight: Row
    correlation: Row
    size_z2: Row  # Of one beat, against the background.
    lead_share: Row


class _LeadSettings(Fixed):
    baseline_share: float
    slow_share: float


class Lead(_LeadSettings):
    """The lead in use, as its mean beat and a rest. A `_share` is a one-pole filter's step."""

    fade: float
    beats: float
    misfit_uv2: float  # Of the usual beat.
    size_uv: float
    steps_uv: ByPoint  # From ORDER points before the span, for the whitener.
    beat_uv: ByPoint  # Their running sum, without a trend, and tapered.
    baseline_uv: float  # The two poles of the rest's high-pass filter.
    drift_uv: float
    slow_rest_uv: float
    slow_uv2: float  # Noise between the complexes.
    fast_uv2: float
    value_uv: float


class Heart:
    """One record, since every array that a kernel is given costs time."""

    montage: Montage
    search: Search
    tracker: Tracker
    template: Template
    lead: Lead
    whitener: Whitener
    searched: Whitener

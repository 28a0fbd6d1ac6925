"""The default heartbeat canceller, with or without a lead.

Each channel is brain, plus a share of the lead, plus a QRS complex of its own at every beat
(_template). One column times the beats (_timing), as probabilities (_tracker), and each possible
beat is subtracted by its probability. Nothing is locked to the beat beyond the QRS complex, because
the brain's own response lies there.

The other stages' references are cleaned too, or an eye lead would bring its heartbeat into the EEG.
"""

import math
from typing import Literal

import numpy as np

from streamer.signals.channels import ReferenceRole
from streamer.stages.base import CorrectsFrom, Layout, Stage, StageSettings, StageState, StageStatus
from streamer.stages.ecg import _state
from streamer.stages.ecg._cancel import cancel
from streamer.support.compiled import Floats, Records, follow_share
from streamer.support.delay import delay_line
from streamer.support.state import allocate

__all__ = ["EcgSettings", "EcgStage"]

_LOOKAHEAD_S = 0.25  # By then a beat's probability is final.
_LEADLESS_S = 0.15  # The least that shows a whole complex before its start is due.
_HISTORY_S = 16.0
_QRS_HZ = 14.0  # Where a complex's slope has most power.
_TAPER_S = -0.12, -0.04, 0.04, 0.08
_CROWDING = 8.0
_AFTER_WAVE_S = 0.04, 0.08, 0.12, 0.22  # From the mean between two to that between the others.
_BASELINE_HZ = 0.7  # Just below a slow pulse.
_SLOW_HZ = 5.0  # Movement lies below, and muscle above.
_FASTEST_BPM = 195.0  # It follows up to 200.
_PATIENCE_S = 10.0  # Before a lead without beats is reported.
_TOO_LITTLE = (
    f"without_lead needs {_LEADLESS_S:g} s of look-ahead, so heartbeats stay; "
    "raise cascade.lookahead_s"
)


def _can_use_eeg(layout: Layout) -> bool:
    least_samples = max(layout.samples_in(_LEADLESS_S), 1)
    return layout.lookahead_samples >= least_samples and not layout.has_intracranial


class EcgSettings(StageSettings):
    kind: Literal["ecg"] = "ecg"
    name: str = "ecg"
    without_lead: bool = False
    """Find beats in the EEG when no lead shows them. Periodic discharges can pass for beats."""

    @property
    def wanted_references(self) -> ReferenceRole:
        return "ecg"

    @property
    def needs_references(self) -> bool:
        return not self.without_lead

    @property
    def least_lookahead_s(self) -> float:
        return _LEADLESS_S if self.without_lead else 0.0

    def lookahead_samples(self, layout: Layout) -> int:
        if not (layout.reference_columns or _can_use_eeg(layout)):
            return 0
        return min(layout.lookahead_samples, layout.samples_in(_LOOKAHEAD_S))

    def build(self, layout: Layout) -> Stage:
        return EcgStage(layout, self.without_lead)

    def describe(self) -> str:
        return "beat-locked template"


def _heart(layout: Layout, can_use_eeg: bool) -> Records:
    hearts, leads = allocate(_state.Heart), layout.reference_columns
    montage, template, lead = (hearts[0][part] for part in ("montage", "template", "lead"))
    montage["step_s"] = 1 / layout.rate_hz
    montage["frame_samples"] = math.ceil(layout.rate_hz / _state.MOST_FRAME_RATE_HZ)
    montage["frame_s"] = frame_s = montage["frame_samples"] / layout.rate_hz
    montage["peak"], montage["reach"] = (
        round(_state.BEFORE_S / frame_s),
        round(_state.QRS_S / frame_s),
    )
    montage["points"] = montage["peak"] + round(_state.AFTER_S / frame_s)
    montage["eeg_count"], montage["can_use_eeg"] = layout.eeg_count, can_use_eeg
    montage["lead_count"], montage["lead_columns"][: len(leads)] = len(leads), leads
    montage["is_enabled"], montage["last_uv"], montage["level_uv"] = 1.0, np.nan, np.nan
    montage["is_enabled"][[*layout.spared_channels, *leads]] = 0.0
    before, after = (round(each / frame_s) for each in _state.TEMPLATE_S)
    montage["first"], montage["width"] = montage["peak"] - before, (width := before + after)
    template["harmonics"] = count = max(min(_state.HARMONICS, width), 0)
    cosines = np.cos(np.outer(np.arange(count), np.pi * (np.arange(width) + 0.5)) / width)
    template["cosines"][:count, :width] = cosines
    template["sines"][1:count, :width] = 2 * cosines[1:].cumsum(1) / width  # Without the trend.
    ratios = (np.arange(count) / (2 * width * frame_s * _QRS_HZ)) ** 2
    template["spectrum"][:count] = ratios / (1 + ratios) ** 2
    since_s = (np.arange(_state.POINTS) + 1 - montage["peak"]) * frame_s
    taper = np.interp(since_s[int(montage["first"]) :][:width], _TAPER_S, [0, 1, 1, 0])
    template["taper"][:width], template["crowding"] = taper, _CROWDING
    template["after_window"] = np.interp(since_s, _AFTER_WAVE_S, [0, 1, 1, 0])
    lead["baseline_share"] = follow_share(_BASELINE_HZ, layout.rate_hz)
    lead["slow_share"] = follow_share(_SLOW_HZ, layout.rate_hz)
    return hearts


class EcgStage:
    delays_references = True

    def __init__(self, layout: Layout, without_lead: bool = False) -> None:
        self.delay_samples, self._layout = EcgSettings().lookahead_samples(layout), layout
        can_use_eeg, columns = without_lead and _can_use_eeg(layout), layout.column_count
        hearts = _heart(layout, can_use_eeg)
        self._lacks_lookahead = without_lead and not (can_use_eeg or layout.has_intracranial)
        self._montage, self._tracker, self._template, self._lead = (
            hearts[0][part] for part in ("montage", "tracker", "template", "lead")
        )
        frames = min(round(_HISTORY_S / self._montage["frame_s"]), _state.HISTORY)
        self._past = np.full((frames, columns), np.nan)
        self._complexes_uv = np.zeros((int(self._montage["width"]) + 1, columns))
        self._state = (
            hearts,
            self._past,
            self._complexes_uv,
            delay_line(self.delay_samples, columns),
        )

    def process(self, signals: Floats, artifact: Floats) -> None:
        cancel(*self._state, signals, artifact)

    def skip(self, sample_count: int) -> None:
        montage, tracker = self._montage, self._tracker
        montage["level_uv"] = montage["last_uv"] = np.nan
        interval = max(int(tracker["interval"]), 1)
        tracker["chance"] = (np.arange(_state.AGES) < interval) / interval
        is_held = tracker["likely_ages"] > montage["peak"] if self.delay_samples else False
        tracker["likely_chances"] *= is_held
        tracker["recent_count"] = self._lead["fade"] = 0.0

    def restart(self, channel: int) -> None:
        self._template["beats"][channel] = self._template["lead_share"][channel] = 0.0
        self._complexes_uv[:, channel] = 0.0

    def recent_beats(self) -> list[int]:
        montage, tracker = self._montage, self._tracker
        frames = tracker["recent"][: int(tracker["recent_count"] * tracker["is_sure"])]
        return [round(each) for each in (frames + montage["peak"] - 0.5) * montage["frame_samples"]]

    def status(self) -> StageStatus:
        montage, tracker, layout = self._montage, self._tracker, self._layout
        is_on_lead = bool(tracker["is_sure"] and tracker["is_on_lead"])
        is_missing = bool((montage["missing_s"][list(layout.reference_columns)] > 0.5).all())
        is_late = montage["frames"] * montage["frame_s"] > _PATIENCE_S
        problem = None
        if layout.reference_columns and is_late and not is_on_lead:
            why = "is missing or flat" if is_missing else "shows no heartbeat above its noise"
            instead = "; beats are found in the EEG" if tracker["is_sure"] else ""
            problem = f"lead {', '.join(layout.reference_labels)} {why}{instead}"
        if self._lacks_lookahead and is_missing:
            problem = f"{problem}; {_TOO_LITTLE}" if problem else _TOO_LITTLE
        source: CorrectsFrom | None = "leads" if is_on_lead or not is_missing else None
        if montage["can_use_eeg"] and not is_on_lead and (is_missing or is_late):
            source = "eeg"
        if not tracker["is_sure"]:
            needs_lead = bool(layout.reference_columns) or self._lacks_lookahead
            is_lacking = needs_lead and (is_missing or is_late)
            state: StageState = "no_reference" if is_lacking else "idle"
            return StageStatus(state, corrects_from=source, problem=problem)
        count, rate_bpm = layout.eeg_count, float(60 / (tracker["interval"] * montage["frame_s"]))
        is_skipping = tracker["missed"] > 0.5 or rate_bpm > _FASTEST_BPM
        is_active = (
            self._template["lead_share"][:count].any() or self._complexes_uv[:, :count].any()
        )
        return StageStatus(
            "active" if is_active else "idle",
            corrects_from=source,
            problem=problem,
            heart_rate_bpm=None if is_skipping else rate_bpm,
        )

"""The default eye canceller, with or without eye leads.

The signals are brain plus a few eye sources, each with a fixed pattern over the EEG and the leads.
One spatial filter (_space) serves two kinds of source. Blinks are known by their shape, in any rig
(_blink_finder), and subtracted while they last (_blinks). Other movements are known only by what a
lead has beyond the brain, and are subtracted from what the blinks leave (_gaze).
"""

import math
from typing import Literal

import numpy as np

from streamer.signals.channels import ReferenceRole
from streamer.signals.electrodes import frontness
from streamer.stages.base import Layout, Stage, StageSettings, StageState, StageStatus
from streamer.stages.eog._cancel import cancel
from streamer.stages.eog._events import KINDS
from streamer.stages.eog._state import LEADS, WITNESSES, Blinks, Gaze, Rig, Space
from streamer.support.compiled import Floats, Records, allocate, follow_share
from streamer.support.event_log import EventLog

__all__ = ["EogSettings", "EogStage"]

_FRAME_RATE_HZ = 80.0  # At most. Learning needs no more for a band below 10 Hz.
_FAST_HZ = 20.0  # The beta band: above the eyes, and below most muscle.
_FAST_QUALITY = 2.0  # About 15 to 25 Hz.
_BLINK_LOW_HZ = 1.0  # Where a blink stands out from the EEG most.
_BLINK_DRIFT_HZ = 0.05  # A second pole, since one would pass a steady drift.
_BLINK_HIGH_HZ = 9.0
_GAZE_LOW_HZ = 0.55  # Where eye movements do.
_GAZE_DRIFT_HZ = 0.2
_GAZE_HIGH_HZ = 5.0
_EDGE_HZ = 18.0  # The eyes have little above this, except at their edges.


class EogSettings(StageSettings):
    kind: Literal["eog"] = "eog"
    name: str = "eog"
    leads_only: bool = False

    @property
    def wanted_references(self) -> ReferenceRole:
        return "eog"

    @property
    def needs_references(self) -> bool:
        return self.leads_only

    def build(self, layout: Layout) -> Stage:
        return EogStage(layout, self.leads_only)

    def describe(self) -> str:
        return "spatial filter on eye events"


def _witnesses(layout: Layout, count: int) -> list[int]:
    """A third are the channels nearest the eyes, and the rest are spread out."""
    free = [each for each in range(layout.eeg_count) if each not in layout.spared_channels]
    places = frontness(layout.eeg_labels)
    frontal = sorted((each for each in free if places[each] >= 0.5), key=lambda each: -places[each])
    frontal = frontal[: count // 3]
    rest = [each for each in free if each not in frontal]
    spread = np.linspace(0, len(rest) - 1, min(len(rest), count - len(frontal)))
    return frontal + [rest[round(place)] for place in spread]


def _rig(layout: Layout, leads_only: bool) -> Records:
    rate_hz, leads = layout.rate_hz, layout.reference_columns[:LEADS]
    scalp = _witnesses(layout, WITNESSES - len(leads))
    frame_samples = math.ceil(rate_hz / _FRAME_RATE_HZ)
    centre_rad = 2 * math.pi * min(_FAST_HZ / rate_hz, 0.3)
    gain = 1 / (1 + math.tan(centre_rad / _FAST_QUALITY / 2))
    places = np.array(frontness(layout.eeg_labels))
    if np.isnan(places).mean() > 0.5:  # A few names among numbers cannot show a pattern.
        places[:] = np.nan
    rigs = allocate(
        Rig,
        rate_hz=rate_hz,
        step_s=1 / rate_hz,
        frame_samples=frame_samples,
        frame_s=frame_samples / rate_hz,
        witnesses=len(scalp) + len(leads),
        eeg_count=layout.eeg_count,
        first_lead=len(scalp),
        needs_leads=leads_only,
        fast_gain=(1 - gain) ** 2,
        fast_first=2 * gain * math.cos(centre_rad),
        fast_second=1 - 2 * gain,
        slow_waves=10.0,
        is_enabled=1.0,
    )
    rigs["column"][0, : len(scalp) + len(leads)] = [*scalp, *leads]
    rigs["frontness"][0, : len(scalp)] = places[scalp]
    rigs["is_enabled"][0, list(layout.spared_channels)] = 0
    return rigs


class EogStage:
    delay_samples = 0

    def __init__(self, layout: Layout, leads_only: bool = False) -> None:
        rigs, rate_hz = _rig(layout, leads_only), layout.rate_hz
        self._rig = rig = rigs[0]
        self._spaces = allocate(
            Space,
            2,
            first=[0, rig["first_lead"]],
            witnesses=[rig["witnesses"], rig["witnesses"] - rig["first_lead"]],
            channels=layout.column_count,
            highpass_share=[follow_share(each, rate_hz) for each in (_BLINK_LOW_HZ, _GAZE_LOW_HZ)],
            drift_share=[follow_share(each, rate_hz) for each in (_BLINK_DRIFT_HZ, _GAZE_DRIFT_HZ)],
            lowpass_share=[follow_share(each, rate_hz) for each in (_BLINK_HIGH_HZ, _GAZE_HIGH_HZ)],
            edge_share=follow_share(_EDGE_HZ, rate_hz),
            level_uv=np.nan,
        )
        self._blinks = allocate(Blinks, usual_slope=0.35)
        self._gaze = allocate(Gaze, brain_power=1.0)
        self.event_log = EventLog(KINDS, layout.eeg_count)
        self._state = rigs, self._spaces, self._blinks, self._gaze, self.event_log.notes
        self._eeg_count, self._has_leads = layout.eeg_count, bool(layout.reference_columns)

    def process(self, signals: Floats, artifact: Floats) -> None:
        cancel(*self._state, signals, artifact)

    def skip(self, sample_count: int) -> None:
        self._rig["settled_s"] = self._rig["last_estimate_uv"] = 0.0
        self._spaces["level_uv"] = np.nan

    def restart(self, channel: int) -> None:
        for space in self._spaces:
            space["events_uv2"][:, channel] = space["patterns_uv"][:, channel] = 0.0
            first, count = int(space["first"]), int(space["witnesses"])
            for row in np.flatnonzero(self._rig["column"][first : first + count] == channel):
                space["events_uv2"][row, : int(space["channels"])] = 0.0
        self._gaze["aim"][..., channel] = self._gaze["weights"][..., channel] = 0.0

    def status(self) -> StageStatus:
        rig, knows_blinks = self._rig, self._spaces["source_count"][0] > 0
        leads = slice(int(rig["first_lead"]), int(rig["witnesses"]))
        if rig["settled_s"][leads].any():
            is_active = knows_blinks or self._gaze["aim"][..., : self._eeg_count].any()
            return StageStatus("active" if is_active else "idle", corrects_from="leads")
        if rig["needs_leads"]:
            return StageStatus("no_reference")
        waiting: StageState = "no_reference" if self._has_leads else "idle"
        return StageStatus("active" if knows_blinks else waiting, corrects_from="eeg")

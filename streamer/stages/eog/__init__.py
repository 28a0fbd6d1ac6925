"""The default eye canceller, with or without eye leads.

The signals are brain plus a few eye sources, each with a fixed pattern over the scalp. Least
squares finds the patterns: of blinks from the EEG alone (_clusters), and of all eye movements from
the leads (_leads). A small recurrent network decides when a source is eye (_source, _network).
"""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from streamer.signals.channels import ReferenceRole
from streamer.signals.electrodes import frontness
from streamer.stages.base import Layout, Stage, StageSettings, StageState, StageStatus
from streamer.stages.eog._cancel import cancel
from streamer.stages.eog._events import KINDS
from streamer.stages.eog._network import shipped_weights
from streamer.stages.eog._source import LEAKS_HZ, smoothers
from streamer.stages.eog._state import FRAME_S, LEADS, LOOKAHEADS, SENSORS, Eyes, Lookahead
from streamer.support.compiled import Floats, Records, Singles
from streamer.support.delay import delay_line
from streamer.support.event_log import EventLog
from streamer.support.state import allocate

__all__ = ["EogSettings", "EogStage"]

_LEAST_RATE_HZ = 40.0  # Below it, a blink is two or three samples.
# The only numbers on the networks that are set by hand. Less spares more brain, and leaves more of
# the eyes. For the blink source and the leads' three, of which the later hold more brain.
_GATE_BIASES = -0.45, -0.1, -0.6, -0.6
_USUAL = LOOKAHEADS[1]
_REPORT_S = 30.0  # For which a blink that was left in is reported.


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

    @property
    def least_lookahead_s(self) -> float:
        return LOOKAHEADS[0].delay_s

    @property
    def basic_lookahead_s(self) -> float:
        return _USUAL.delay_s

    def lookahead_samples(self, layout: Layout) -> int:
        found = _lookahead(layout)
        return layout.samples_in(found.delay_s) if found else 0

    def build(self, layout: Layout) -> Stage:
        return EogStage(layout, self.leads_only)

    def describe(self) -> str:
        return "spatial filter on eye events"


def _lookahead(layout: Layout) -> Lookahead | None:
    """The longest that is allowed."""
    allowed = (
        each for each in LOOKAHEADS if layout.samples_in(each.delay_s) <= layout.lookahead_samples
    )
    return max(allowed, default=None) if layout.rate_hz >= _LEAST_RATE_HZ else None


def _obstacle(layout: Layout) -> str | None:
    """Why nothing can be subtracted, if so."""
    if layout.rate_hz < _LEAST_RATE_HZ:
        return f"eye artifacts stay in EEG that is sampled at under {_LEAST_RATE_HZ:g} Hz"
    if not _lookahead(layout):
        least_s = LOOKAHEADS[0].delay_s
        return f"eye events are only reported: removing them takes {least_s:g} s of look-ahead"
    return None


def _scalp_sensors(layout: Layout, count: int) -> list[int]:
    """A third are the channels nearest the eyes, and the rest are spread out."""
    free = [each for each in range(layout.eeg_count) if each not in layout.spared_channels]
    places = frontness(layout.eeg_labels)
    frontal = sorted((each for each in free if places[each] >= 0.5), key=lambda each: -places[each])
    frontal = frontal[: count // 3]
    rest = [each for each in free if each not in frontal]
    spread = np.linspace(0, len(rest) - 1, min(len(rest), count - len(frontal)))
    return frontal + [rest[round(place)] for place in spread]


def _set_up(montage: Records, layout: Layout, lookahead: Lookahead, delay_samples: int) -> None:
    rate_hz, leads = layout.rate_hz, layout.reference_columns[:LEADS]
    scalp = _scalp_sensors(layout, SENSORS - len(leads)) if rate_hz >= _LEAST_RATE_HZ else []
    frame_samples = delay_samples / lookahead.frames or FRAME_S * rate_hz
    places = np.array(frontness(layout.eeg_labels))
    if np.isnan(places).mean() > 0.5:  # A few names among numbers cannot show a pattern.
        places[:] = np.nan
    values = {
        "step_s": 1 / rate_hz,
        "frame_samples": frame_samples,
        "frame_s": frame_samples / rate_hz,
        "eeg_count": layout.eeg_count,
        "column_count": layout.column_count,
        "first_lead": len(scalp),
        "sensor_count": len(scalp) + len(leads),
        "due_frames": lookahead.due_frames,
        "lags": lookahead.lags,
        "smoothers": smoothers(lookahead),
        "missing_s": np.inf,
        "is_enabled": not _obstacle(layout),
    }
    for name, value in values.items():
        montage[name] = value
    montage["column"][: len(scalp) + len(leads)] = [*scalp, *leads]
    montage["frontness"][: len(scalp)] = places[scalp]
    montage["is_enabled"][list(layout.spared_channels)] = 0


class EogStage:
    """`weights` stand in for the shipped ones while new ones are trained, with no bias."""

    def __init__(
        self, layout: Layout, leads_only: bool = False, weights: Mapping[str, Singles] | None = None
    ) -> None:
        lookahead, self._obstacle = _lookahead(layout) or _USUAL, _obstacle(layout)
        self.delay_samples = EogSettings().lookahead_samples(layout)
        self.event_log = EventLog(KINDS, layout.eeg_count)
        states = allocate(Eyes)
        self._montage, self._sources, gates, self._blinks, sleep = states[0]
        _set_up(self._montage, layout, lookahead, self.delay_samples)
        self._montage["needs_leads"] = leads_only
        self._sources["usual"], self._sources["below_share"], self._blinks["chosen"] = 1, 0.3, -1
        self._blinks["blink_frame"] = self._blinks["fitting_frame"] = -np.inf
        self._sources["leaks_hz"], self._sources["leaks_hz"][0] = (
            LEAKS_HZ["leads"],
            LEAKS_HZ["blinks"],
        )
        self._sources["is_lead"][1:] = 1
        self._sources["bias"] = 0.0 if weights else _GATE_BIASES
        networks = {"blinks": gates[0], "leads": gates[1], "events": self._blinks, "sleep": sleep}
        for name, matrix in (weights or shipped_weights()).items():
            network, layer = name.split(".")
            is_by_lookahead = network in LEAKS_HZ and layer != "recurrent"
            own = matrix[LOOKAHEADS.index(lookahead)] if is_by_lookahead else matrix
            networks[network][layer] = own
        line = delay_line(self.delay_samples, layout.eeg_count)
        self._state = states, self.event_log.notes, line
        self._eeg_count, self._has_leads = layout.eeg_count, bool(layout.reference_columns)

    def process(self, signals: Floats, artifact: Floats) -> None:
        cancel(*self._state, signals, artifact)

    def skip(self, sample_count: int) -> None:
        self._montage["present_s"], self._montage["missing_s"] = 0.0, np.inf

    def restart(self, channel: int) -> None:
        self._blinks["pattern_uv"][:, channel] = self._blinks["count"][:, channel] = 0.0
        self._sources["cross_uv2"][..., channel] = self._sources["pattern_uv"][:, channel] = 0.0
        self._sources["eye_uv"][:, channel] = self._montage["estimates_uv"][:, channel] = 0.0
        self._montage["has_moved"] = 1.0  # Or the past would hold the channel at 0.

    def status(self) -> StageStatus:
        montage, blinks, sources = self._montage, self._blinks, self._sources
        is_used = sources["is_live"] * sources["share"] > 0
        is_active = not self._obstacle and sources["pattern_uv"][is_used, : self._eeg_count].any()
        since_s = (montage["frames"] - blinks["blink_frame"]) * montage["frame_s"]
        is_missing = blinks["missed_share"] >= 0.5 and since_s < _REPORT_S
        problem = self._obstacle or (
            "blinks are seen and not yet corrected" if is_missing else None
        )
        leads = montage["column"][int(montage["first_lead"]) : int(montage["sensor_count"])].astype(
            int
        )
        if montage["present_s"][leads].any():
            state: StageState = "active" if is_active else "idle"
            return StageStatus(state, corrects_from="leads", problem=problem)
        if montage["needs_leads"]:
            return StageStatus("no_reference", problem=problem)
        state = "active" if is_active else "no_reference" if self._has_leads else "idle"
        return StageStatus(state, corrects_from="eeg", problem=problem)

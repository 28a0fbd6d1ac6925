"""Publishes streams."""

import json
import logging
import time
from dataclasses import replace
from importlib.metadata import version
from typing import Any
from xml.etree import ElementTree

import numpy as np
import pylsl
from numpy.typing import NDArray

from streamer.cascade.events import Event
from streamer.config import Config
from streamer.pipeline import Output, Pipeline
from streamer.service.discovery import OWN_ID_PREFIX, stable_id
from streamer.signals.streams import Channel, Stream
from streamer.support.compiled import Floats

from .description import element_from, elements_of, stream_info
from .ports import port_range, ports_of

log = logging.getLogger(__name__)

LINGER_S = 0.3
"""Closing an outlet discards what its consumers have not yet read."""


class Outlet:
    """Sends every sample with a stamp of its own."""

    def __init__(self, stream: Stream, buffer_s: int = 30, channel_format: str = "float32") -> None:
        self._outlet = pylsl.StreamOutlet(stream_info(stream, channel_format), 0, buffer_s)

    def push(self, samples: NDArray[Any], stamps_s: Floats) -> None:
        # liblsl would replace a stamp of exactly 0 with the present time.
        stamps = [stamp or 1e-9 for stamp in stamps_s.tolist()]
        rows = samples.tolist() if samples.dtype == object else samples
        self._outlet.push_chunk(rows, stamps if len(stamps) > 1 else stamps[0])

    def has_consumer(self) -> bool:
        return bool(self._outlet.have_consumers())

    def ports(self) -> list[int]:
        return list(ports_of(self._outlet.get_info()).values())


def _description(pipeline: Pipeline, config: Config) -> dict[str, str]:
    cascade = pipeline.cascade
    ours = {
        "version": version("eeg-streamer"),
        "source": {"name": pipeline.stream.name, "source_id": pipeline.stream.source_id},
        "preset": config.cascade.preset or ("custom" if config.cascade.stages else "default"),
        "prefilter": config.cascade.prefilter(),
        "delay_samples": pipeline.delay_samples,
        "delay_s": pipeline.delay_samples / pipeline.rate_hz,
        "stages": {
            "stage": [
                {"name": stage.name, "settings": stage.model_dump_json()}
                for stage in config.cascade.resolved_stages()
                if stage.name in cascade.stage_names
            ]
        },
    }
    whole = dict(pipeline.stream.metadata_xml)
    whole["eeg_streamer"] = element_from("eeg_streamer", ours) + whole.get("eeg_streamer", "")
    if config.output.stamps == "smoothed":
        whole["synchronization"] = _with_gaps_kept(whole.get("synchronization", ""))
    return whole


def _with_gaps_kept(synchronization: str) -> str:
    """This makes pyxdf leave stamps as they are. It straightens others, and smears short gaps."""
    first, *rest = elements_of(synchronization or "<synchronization/>")
    first[:] = [each for each in first if each.tag != "can_drop_samples"]
    ElementTree.SubElement(first, "can_drop_samples").text = "true"
    return "".join(ElementTree.tostring(each, "unicode") for each in (first, *rest))


class LslSink:
    """`X-cleaned`, one `X-artifact-<stage>` a stage and, if wanted, `X-events`."""

    def __init__(self, pipeline: Pipeline, config: Config) -> None:
        source, channels = pipeline.stream, pipeline.output_channels()
        self._eeg = pipeline.eeg_indices
        self._carry = config.output.carry_other_channels
        eeg = replace(
            source,
            rate_hz=pipeline.rate_hz,
            channels=tuple(channels[index] for index in self._eeg),
            metadata_xml=_description(pipeline, config),
        )
        # The same at every start, so that a recorder can attach again.
        stem = config.output.name or source.name
        identity = f"{OWN_ID_PREFIX}{stable_id(source.source_id) or source.host}:{stem}"

        def outlet(stream: Stream, suffix: str, kind: str, form: str = "float32") -> Outlet:
            name = f"{stem}-{suffix}"
            log.info("publishing %s", name)
            stream = replace(stream, name=name, type=kind, source_id=f"{identity}-{suffix}")
            return Outlet(stream, config.source.buffer_s, form)

        self._events: Outlet | None = None
        if config.output.events:
            markers = Stream("", 0.0, (Channel("event", "Marker"),), is_text=True)
            self._events = outlet(markers, "events", "Markers", "string")
            pipeline.event_listeners.append(self._push_event)

        self._artifacts = {
            name: outlet(eeg, f"artifact-{name}", "Artifact")
            for name in pipeline.cascade.stage_names
        }
        cleaned = replace(eeg, channels=tuple(channels)) if self._carry else eeg
        is_wide = len(cleaned.channels) > len(self._eeg) and not source.fits_float32
        form = "double64" if is_wide else "float32"  # Clocks and counters need more digits.
        self._cleaned: Outlet | None = outlet(cleaned, "cleaned", "EEG", form)

    def has_consumer(self) -> bool:
        return self._cleaned is not None and self._cleaned.has_consumer()

    def conditions(self) -> dict[str, str]:
        outlets = {"cleaned": self._cleaned, "events": self._events, **self._artifacts}
        usual = port_range()
        astray = [name for name, each in outlets.items() if each and {*each.ports()} - {*usual}]
        text = (
            f"outlets outside ports {usual[0]}-{usual[-1]}, which known peers and firewalls miss: "
            f"{', '.join(astray)}. Each takes two; raise PortRange in LSL's settings on all hosts"
        )
        return {"ports": text} if astray else {}

    def _push_event(self, event: Event, stamp_s: float) -> None:
        told = {"kind": event.kind, "duration_s": event.duration_s, "channels": event.channels}
        if self._events:
            self._events.push(np.array([[json.dumps(told)]], object), np.array([stamp_s]))

    def push(self, output: Output) -> None:
        cleaned = output.cleaned
        if self._carry:
            cleaned = output.received.astype(np.float64)
            cleaned[:, self._eeg] = output.cleaned
        if self._cleaned:
            self._cleaned.push(cleaned, output.stamps_s)
        for name, outlet in self._artifacts.items():
            if outlet.has_consumer():
                outlet.push(output.artifacts[name], output.stamps_s)

    def close(self) -> None:
        time.sleep(LINGER_S)
        # An outlet closes with its last reference.
        self._cleaned, self._events, self._artifacts = None, None, {}

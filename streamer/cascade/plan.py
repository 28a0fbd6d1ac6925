"""Fits the configured stages to a source's channels."""

from dataclasses import dataclass, replace

from streamer.config import CascadeSettings
from streamer.errors import InputError
from streamer.signals.channels import ROLES, Montage, find_channel
from streamer.stages.base import Layout, StageSettings
from streamer.support.text import listing


@dataclass(frozen=True)
class Step:
    settings: StageSettings
    layout: Layout
    is_guarded: bool = True


@dataclass(frozen=True)
class Plan:
    eeg: list[int]
    sources: list[int]
    """The input channel behind each column of the stages' signals."""
    steps: list[Step]
    summary: list[str]


def _references(stage: StageSettings, montage: Montage) -> tuple[int, ...]:
    wanted = stage.wanted_references
    if isinstance(wanted, str):
        return montage.indices(wanted)
    key = f"the reference of stage {stage.name}"
    return tuple(find_channel(montage.labels, each, key) for each in wanted or ())


def plan_cascade(montage: Montage, rate_hz: float, settings: CascadeSettings) -> Plan:
    """Give each stage its columns, and leave out those whose reference is absent."""
    labels, eeg = montage.labels, list(montage.indices("eeg"))
    if not eeg:
        raise InputError(
            f"no EEG channel among {listing(labels, 64)}; name the EEG channels by label or "
            f"index in the configuration, as in [channels] eeg = [{labels[0]!r}]"
        )
    summary = [
        f"{role} channels: {listing([labels[index] for index in montage.indices(role)])}"
        for role in ROLES
        if montage.indices(role)
    ]
    stages = [(stage, _references(stage, montage)) for stage in settings.resolved_stages()]
    references = sorted({index for _, indices in stages for index in indices})
    steps: list[Step] = []
    lines, left_s = [], settings.resolved_lookahead_s()
    for stage, indices in reversed(stages):  # The later a stage, the more it gains by look-ahead.
        layout = Layout(
            rate_hz=rate_hz,
            eeg_labels=tuple(labels[index] for index in eeg),
            column_count=len(eeg) + len(references),
            reference_columns=tuple(len(eeg) + references.index(index) for index in indices),
            reference_labels=tuple(labels[index] for index in indices),
            spared_channels=tuple(eeg.index(index) for index in indices if index in eeg),
            mains_hz=settings.mains_hz,
        )
        layout = replace(layout, lookahead_samples=layout.samples_in(left_s))
        if not indices and not stage.runs_without_references(layout):
            lines.append(f"stage {stage.name}: left out, no {stage.wanted_references} channel")
            continue
        left_s -= stage.lookahead_samples(layout) / rate_hz
        steps.insert(0, Step(stage, layout, settings.is_guarded()))
        using = f", from {listing(layout.reference_labels)}" if indices else ""
        if stage.wanted_references and not indices:
            using = " in the EEG alone"
        lines.append(f"stage {stage.name}: {stage.describe()}{using}")
    return Plan(eeg, eeg + references, steps, summary + lines[::-1])

"""Fits the configured stages to a source's channels."""

from dataclasses import dataclass

from streamer.cascade.lookahead import share_lookahead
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
    if montage.intracranial:
        summary.append(
            f"intracranial channels: {listing([labels[at] for at in montage.intracranial])}"
        )
    stages = [(stage, _references(stage, montage)) for stage in settings.resolved_stages()]
    references = sorted({index for _, indices in stages for index in indices})
    kept, layouts = [], []
    for stage, indices in stages:
        if not indices and stage.needs_references:
            summary.append(f"stage {stage.name}: left out, no {stage.wanted_references} channel")
            continue
        spared = {*indices, *(montage.intracranial if stage.is_for_the_scalp else ())}
        if stage.is_for_the_scalp and len(montage.intracranial) == len(eeg):
            summary.append(f"stage {stage.name}: left out, no scalp channel")
            continue
        layout = Layout(
            rate_hz=rate_hz,
            eeg_labels=tuple(labels[index] for index in eeg),
            column_count=len(eeg) + len(references),
            reference_columns=tuple(len(eeg) + references.index(index) for index in indices),
            reference_labels=tuple(labels[index] for index in indices),
            spared_channels=tuple(at for at, index in enumerate(eeg) if index in spared),
            mains_hz=settings.mains_hz,
            has_intracranial=bool(montage.intracranial),
        )
        kept.append(stage)
        layouts.append(layout)
        using = f", from {listing(layout.reference_labels)}" if indices else ""
        if stage.wanted_references and not indices:
            using = " in the EEG alone"
        summary.append(f"stage {stage.name}: {stage.describe()}{using}")
    shared = zip(kept, share_lookahead(kept, layouts, settings.resolved_lookahead_s()), strict=True)
    steps = [Step(stage, layout, settings.is_guarded()) for stage, layout in shared]
    return Plan(eeg, eeg + references, steps, summary)

"""Tries orders, steps and numbers of references for one adaptive stage."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from streamer.config import CascadeSettings
from streamer.errors import ConfigError
from streamer.evaluation.trial import Cell, Table, Trial
from streamer.signals.channels import find_channel
from streamer.stages.published.adaptive import AdaptiveSettings

ORDERS = (0, 2, 4, 8, 16, 32, 64, 128)
STEPS = (0.00001, 0.00003, 0.0001, 0.0003, 0.001, 0.003)

_Point = tuple[int, float | None, int]


def _references(stage: AdaptiveSettings, trial: Trial) -> list[int]:
    wanted = stage.wanted_references
    if isinstance(wanted, str) and not trial.montage.indices(wanted):
        raise ConfigError(f"stage {stage.name} cannot be swept: there is no {wanted} channel")
    if isinstance(wanted, str):
        return list(trial.montage.indices(wanted))
    return [find_channel(trial.montage.labels, each, "reference") for each in wanted or ()]


def sweep(
    trial: Trial,
    cascade: CascadeSettings,
    stage_name: str,
    orders: Sequence[int] = (),
    steps: Sequence[float] = (),
    progress: Callable[[Sequence[_Point]], Iterable[_Point]] = iter,
) -> tuple[Table, dict[str, Any]]:
    """The figures, best first, and the winning configuration. The other stages run unchanged."""
    stages = cascade.resolved_stages()
    adaptive = {each.name: each for each in stages if isinstance(each, AdaptiveSettings)}
    if stage_name not in adaptive:
        raise ConfigError(
            f"no adaptive stage {stage_name!r} to sweep; this cascade has: "
            f"{', '.join(adaptive) or 'none (try the preset garces-2011)'}"
        )
    stage = adaptive[stage_name]
    has_step, references = hasattr(stage.rule, "step"), _references(stage, trial)
    if steps and not has_step:
        raise ConfigError(f"the rule {stage.rule.kind} has no step to sweep")
    tried_steps: Sequence[float | None] = (steps or STEPS) if has_step else [None]
    counts = range(1, max(len(references), 1) + 1)
    measure = "r" if trial.truth is None else "snr_db"
    results: list[tuple[dict[str, Cell], dict[str, Any]]] = []
    for order, step, count in progress([*itertools.product(orders or ORDERS, tried_steps, counts)]):
        changed: dict[str, Any] = stage.model_dump(exclude_none=True) | {"order": order}
        if step:
            changed["rule"].pop("step_share", None)
            changed["rule"]["step"] = step
        if count < len(references):
            changed["reference"] = [trial.montage.labels[index] for index in references[:count]]
        listed = [
            changed if each is stage else each.model_dump(exclude_none=True) for each in stages
        ]
        config = {"cascade": cascade.model_dump(include={"mains_hz"}, exclude_none=True)}
        config["cascade"] |= {"stages": listed, "guard": cascade.is_guarded()}
        figures = trial.measure(trial.clean(config).cleaned)
        results.append(({"order": order, "step": step, "references": count, **figures}, config))
    results.sort(key=lambda result: -float(result[0][measure] or 0))
    note = "Ranked by output SNR."
    if trial.truth is None:
        note = (
            "Ranked by r, which also rewards removing brain signal. Add artifacts to rank by SNR."
        )
    return Table(f"{trial.name}: stage {stage_name}", [row for row, _ in results], note), results[
        0
    ][1]

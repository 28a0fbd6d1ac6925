"""Shares the look-ahead among the stages, in whole samples."""

from collections.abc import Sequence
from dataclasses import replace

from streamer.stages.base import Layout, StageSettings


def share_lookahead(
    stages: Sequence[StageSettings], layouts: Sequence[Layout], budget_s: float
) -> list[Layout]:
    """The layouts, each with the look-ahead that its stage takes.

    Fixed delays come first, then the least that each stage needs, then its basic share, and then
    whatever else helps. In each round the last stage chooses first, since it gains most.
    """

    def take(at: int, offer_samples: int) -> int:
        return stages[at].lookahead_samples(replace(layouts[at], lookahead_samples=offer_samples))

    def room(at: int) -> int:
        return taken[at] + max(layouts[at].samples_in(budget_s) - sum(taken), 0)

    taken, turns = [take(at, 0) for at in range(len(stages))], range(len(stages))[::-1]
    for at in turns:
        if (least := layouts[at].samples_in(stages[at].least_lookahead_s)) <= room(at):
            taken[at] = take(at, least)
    for at in turns:
        taken[at] = take(at, min(room(at), layouts[at].samples_in(stages[at].basic_lookahead_s)))
    for at in turns:
        taken[at] = take(at, room(at))
    return [replace(each, lookahead_samples=own) for each, own in zip(layouts, taken, strict=True)]

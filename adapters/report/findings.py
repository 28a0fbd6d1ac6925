"""The report's opening: what was removed, what was left alone, and what to check."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from streamer.account import PURPOSES, Account, BadStretch
from streamer.config import Config
from streamer.support.text import listing

from .bands import BANDS_HZ, Change
from .summary import Summary

_MOST_FAULTS = 8
_FALL, _RISE = -0.2, 0.25  # About 1 dB, in a channel and a stretch.
_MOST_EYE_SHARE = 0.5  # Of a stretch. Reading, fast blinking and dense REM seldom fill more.


def size_uv(account: Account, stage: str) -> str:
    rms_uv = account.removed_rms_uv(stage)
    return f"{rms_uv:.1f}" if rms_uv >= 0.1 or not rms_uv else f"{rms_uv:.1g}"


def removed(account: Account, config: Config) -> str:
    stages, found, absent = account.pipeline.cascade.stage_settings, [], []
    for stage in (name for name, each in stages.items() if not each.is_asked_for):
        if account.removed_rms_uv(stage):
            found.append(f"{account.purpose(stage)} ({size_uv(account, stage)} µV RMS)")
        else:
            absent.append(account.purpose(stage))
    text = f"{', '.join(found) or 'Nothing'}."
    text += f" It found no {', and no '.join(absent)}." * bool(absent)
    if filters := config.cascade.prefilter():
        text += f" The EEG was also filtered: {filters}."
    text += " Bad channels were filled in." * config.cascade.interpolate
    text += " The reference is now the good channels' average." * bool(config.cascade.rereference)
    return text[0].upper() + text[1:]


def left_alone(channels: Mapping[str, Sequence[str]], remarks: Sequence[str]) -> str:
    parts = [f"{listing(labels)} ({why})." for why, labels in channels.items()]
    for name, role in re.findall(
        r"stage (.+): left out, no (?!scalp)(.+) channel", "\n".join(remarks)
    ):
        what = PURPOSES.get(role, f"artifacts for the stage {name}")
        parts.append(f"Any {what}, since there is no {role.upper()} lead.")
    return " ".join(parts) or "No channel: all are EEG."


def _where(summary: Summary, change: Change) -> str:
    labels = listing([summary.labels[each] for each in change.channels], 6)
    return (
        f"in {change.stretches} of {np.count_nonzero(summary.counts)} stretches "
        f"of {summary.bin_s:g} s ({labels}); "
        f"most at {summary.clock(change.worst_stretch * summary.bin_s)} in "
        f"{summary.labels[change.worst_channel]}, by {abs(change.worst_share):.0%}"
    )


def stage_lines(account: Account) -> list[str]:
    """What each stage found, and how much it removed."""
    lines = []
    for stage in account.pipeline.cascade.stage_names:
        what = f"found {found}, and " if (found := account.found(stage)) else ""
        lines.append(f"stage {stage}: {what}removed {size_uv(account, stage)} µV RMS")
    return lines


def _fault(summary: Summary, label: str, why: str, stretches: Sequence[BadStretch]) -> str:
    times = [f"{summary.clock(each.start_s)} to {summary.clock(each.stop_s)}" for each in stretches]
    if why == "pop":
        starts = [summary.clock(each.start_s) for each in stretches]
        return f"{label} has pops, at about {listing(starts, 4)}"
    total_s = sum(each.stop_s - each.start_s for each in stretches)
    return f"{label} is {why} for {total_s:.1f} s: {listing(times, 4)}"


def cautions(summary: Summary) -> list[str]:
    account = summary.account
    found = [
        f"Stage {stage}, for about {span_s:.0f} s, {span_s / account.duration_s:.0%} of the time: "
        f"{problem}."
        for (stage, problem), span_s in account.problems_s.items()
    ]
    for band, name in (("slow", "Slow-wave"), ("sigma", "Spindle")):
        if change := summary.bands.change(band, True, _FALL):
            found.append(f"{name} power fell outside eye events {_where(summary, change)}.")
    if len(found) > len(account.problems_s):
        found[-1] += (
            " The cause may be heartbeats or held glances, but also epileptic discharges that "
            "were taken for them, so look at those traces."
        )
    is_crowded = summary.eye_counts > _MOST_EYE_SHARE * summary.counts
    if change := summary.bands.change("slow", False, _FALL, is_crowded):
        found.append(
            f"Slow-wave power fell while eye events filled over {_MOST_EYE_SHARE:.0%} of the time, "
            f"{_where(summary, change)}. Eyes seldom move so much, so these may be slow waves."
        )
    for band in BANDS_HZ:
        if change := summary.bands.change(band, False, _RISE):
            found.append(f"Power rose in the {band} band {_where(summary, change)}.")
    faults = [_fault(summary, *key, stretches) for key, stretches in summary.faults().items()]
    found += [f"Bad samples: {each}." for each in faults[:_MOST_FAULTS]]
    if rest := [label for label, _ in summary.faults()][_MOST_FAULTS:]:
        found.append(f"Bad samples also in {listing(rest, 64)}.")
    return found


def to_check(summary: Summary) -> list[str]:
    """Stages that were left out have a paragraph of their own."""
    remarks = dict.fromkeys(summary.account.remarks)
    others = [each for each in remarks if not re.match(r"stage \S+: left out", each)]
    return cautions(summary) + [f"{each[0].upper()}{each[1:]}." for each in others]

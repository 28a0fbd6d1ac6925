"""The report's opening: what was removed, what was left alone, and what to check."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from streamer.config import Config
from streamer.support.text import listing

from .bands import BANDS_HZ, Change
from .summary import Summary

_FALL, _RISE = -0.2, 0.25  # About 1 dB, in a channel and a stretch.
_MOST_EYE_SHARE = 0.5  # Of a stretch. Reading, fast blinking and dense REM seldom fill more.
_WHAT = {
    "mains": "mains hum",
    "ecg": "heartbeats",
    "eog": "eye artifacts",
    "bursts": "muscle and movement",
}


def removed_rms_uv(summary: Summary, stage: str) -> float:
    return float(np.sqrt(summary.energy_uv2[stage].sum() / max(summary.counts.sum(), 1)))


def removed(summary: Summary, config: Config) -> str:
    kinds = {each.name: each.kind for each in config.cascade.resolved_stages()}
    found, absent = [], []
    for stage in summary.energy_uv2:
        what, size_uv = (
            _WHAT.get(kinds[stage], f"what the stage {stage} found"),
            removed_rms_uv(summary, stage),
        )
        if stage in summary.filters:
            continue
        if size_uv < 0.05:
            absent.append(what)
        else:
            found.append(f"{what} ({size_uv:.1f} µV RMS)")
    text = f"{', '.join(found) or 'Nothing'}."
    text += f" It found no {' or '.join(absent)} to remove." * bool(absent)
    if filters := config.cascade.prefilter():
        text += f" The EEG was also filtered: {filters}."
    text += " Bad channels were filled in." * ("interpolate" in kinds.values())
    text += " The reference is now the good channels' average." * ("rereference" in kinds.values())
    return text[0].upper() + text[1:]


def left_alone(channels: Mapping[str, Sequence[str]], remarks: Sequence[str]) -> str:
    parts = [f"{listing(labels)} ({why})." for why, labels in channels.items()]
    for name, role in re.findall(
        r"stage (.+): left out, no (?!scalp)(.+) channel", "\n".join(remarks)
    ):
        what = _WHAT.get(role, f"artifacts for the stage {name}")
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


def stage_lines(summary: Summary, config: Config) -> list[str]:
    """What each stage found, and how much it removed."""
    counts, lines = summary.pipeline.cascade.event_counts(), []
    hz, bpm = (np.median(each or 0.0) for each in summary.readings.values())
    found = {
        "mains": f"hum at {hz:.1f} Hz" if hz else "no hum",
        "ecg": f"a pulse of {bpm:.0f} a minute" if bpm else "no heartbeat",
        "eog": f"{counts.get('blink', 0)} blinks and {counts.get('eye_movement', 0)} eye movements",
        "bursts": f"{counts.get('burst', 0)} bursts",
    }
    for stage in config.cascade.resolved_stages():
        if stage.name in summary.energy_uv2:
            what = f"found {found[stage.kind]}, and " if stage.kind in found else ""
            if stage.kind == "mains" and stage.line_hz:
                what = f"followed the line at {stage.line_hz:g} Hz, and "
            lines.append(
                f"stage {stage.name}: {what}removed "
                f"{removed_rms_uv(summary, stage.name):.1f} µV RMS"
            )
    return lines


def cautions(summary: Summary) -> list[str]:
    found = [
        f"Stage {stage}, for about {count / summary.pipeline.rate_hz:.0f} s, "
        f"{count / summary.counts.sum():.0%} of the time: {problem}."
        for (stage, problem), count in summary.problems.items()
    ]
    for band, name in (("slow", "Slow-wave"), ("sigma", "Spindle")):
        if change := summary.bands.change(band, True, _FALL):
            found.append(f"{name} power fell outside eye events {_where(summary, change)}.")
    if len(found) > len(summary.problems):
        found[-1] += " Heartbeats and held glances have power there too, so look at those traces."
    is_crowded = summary.eye_counts > _MOST_EYE_SHARE * summary.counts
    if change := summary.bands.change("slow", False, _FALL, is_crowded):
        found.append(
            f"Slow-wave power fell while eye events filled over {_MOST_EYE_SHARE:.0%} of the time, "
            f"{_where(summary, change)}. Eyes seldom move so much, so these may be slow waves."
        )
    for band in BANDS_HZ:
        if change := summary.bands.change(band, False, _RISE):
            found.append(f"Power rose in the {band} band {_where(summary, change)}.")
    total = np.count_nonzero(summary.counts)
    if faults := [
        f"{label} ({why}, in {len(bins)} of {total} stretches)"
        for (label, why), bins in summary.worst_faults()
    ]:
        found.append(f"Bad samples were passed on as they came: {listing(faults, 6)}.")
    return found


def to_check(summary: Summary, remarks: Sequence[str]) -> list[str]:
    others = [each for each in dict.fromkeys(remarks) if "left out" not in each]
    return cautions(summary) + [f"{each[0].upper()}{each[1:]}." for each in others]

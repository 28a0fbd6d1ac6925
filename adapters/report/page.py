"""One HTML page that needs nothing else."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from datetime import date
from html import escape
from importlib.metadata import version

import tomli_w
from matplotlib.figure import Figure

from streamer.cascade.events import KINDS
from streamer.config import Config
from streamer.support.text import listing

from . import figures, findings
from .summary import Summary

_NO_DATE = date(1985, 1, 1)  # What EDF writers put in for one that is not known.
_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.45 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }
img { width: 100% } h2 { margin: 1.4em 0 .2em } p { margin: .3em 0; color: #444 }
td, th { text-align: left; padding: .2em 2em .2em 0; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; margin: 1em 0 }
li { color: #8a1c00 } pre { background: #f4f4f4; padding: 1em; white-space: pre-wrap }
</style>
"""


def _image(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A label's letter that the font lacks.
        figure.savefig(picture, format="png", dpi=110)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _tables(summary: Summary) -> str:
    cascade, rows = summary.pipeline.cascade, []
    for stage, status in cascade.status().items():
        harmed = listing([label for label, _ in status.harmed])
        resets = f"{status.resets}{f' ({escape(harmed)})' * bool(harmed)}"
        rows.append(
            f"<tr><td>{escape(stage)}<td>{findings.removed_rms_uv(summary, stage):.1f}<td>{resets}"
        )
    counts = cascade.event_counts()
    return (
        f"<table><tr><th>Stage<th>Removed, µV RMS<th>Taken out by the guard{''.join(rows)}</table>"
        f"<table><tr><th>Event{''.join('<th>' + kind.replace('_', ' ') for kind in KINDS)}"
        f"<tr><td>Count{''.join(f'<td>{counts.get(kind, 0)}' for kind in KINDS)}</table>"
    )


def _opening(
    summary: Summary, config: Config, remarks: Sequence[str], alone: Mapping[str, Sequence[str]]
) -> str:
    day, checks = summary.details.start_date, findings.to_check(summary, remarks)
    span = f", from {summary.clock(0)} to {summary.clock(summary.duration_s)}"
    span = span * bool(summary.details.start_time) + f", starting on {day}" * (
        day not in (None, _NO_DATE)
    )
    nothing = "Nothing. No band rose, and slow waves and spindles kept their power."
    return (
        f"<p>{figures.clock(summary.duration_s)} of EEG at {summary.pipeline.rate_hz:g} Hz{span}: "
        f"{escape(listing(summary.labels))}.</p>"
        f"<p><strong>Removed.</strong> {escape(findings.removed(summary, config))}</p>"
        f"<p><strong>Left alone.</strong> {escape(findings.left_alone(alone, remarks))}</p>"
        f"<p><strong>To check.</strong> {nothing * (not checks)}</p>"
        f"<ul>{''.join(f'<li>{escape(each)}' for each in checks)}</ul>"
    )


def render(
    name: str,
    summary: Summary,
    config: Config,
    remarks: Sequence[str] = (),
    alone: Mapping[str, Sequence[str]] | None = None,
    has_learnt_first: bool = False,
) -> str:
    """`alone` has the labels of the channels that did not change, by the reason."""
    summary.finish()
    pipeline = summary.pipeline
    stages = [each.model_dump(exclude_none=True) for each in config.cascade.resolved_stages()]
    settings = {
        "channels": config.channels.model_dump(exclude_defaults=True),
        "cascade": {
            **config.cascade.model_dump(include={"mains_hz"}, exclude_none=True),
            "lookahead_s": config.cascade.resolved_lookahead_s(),
            "guard": config.cascade.is_guarded(),
            "stages": stages,
        },
    }
    parts = [
        f"<title>{escape(name)}: cleaning report</title><h1>{escape(name)}</h1>",
        _opening(summary, config, remarks, alone or {}),
        _tables(summary),
        "<h2>Over the recording</h2>",
        _image(figures.night(summary), "What each stage removed, and bad channels, over time"),
        "<h2>Change in band power</h2><p>Removing an artifact lowers the bands that it lies in. A "
        "rise, or a fall between eye events, may be harm. Filters that you asked for are left "
        "out.</p>",
        _image(figures.band_changes(summary), "The change in each band, over time and by channel"),
        "<h2>Before and after</h2><p>Grey is raw and blue is cleaned. Each average shows the "
        "channel that changed most; what is left in blue is artifact that stayed, or brain "
        "activity that follows the event.</p>",
        _image(figures.spectra_and_averages(summary), "Spectra and event-locked averages"),
    ]
    examples = {f"Where {stage} removed most": found for stage, found in summary.moments.items()}
    for number, (title, found) in enumerate(
        (examples | {"Picked at random": summary.random_moments}).items()
    ):
        if found:
            picture = _image(figures.moments(found, number, summary.clock), title)
            parts.append(f"<h2>{escape(title)}</h2>{picture}")
    start = "learnt from the opening minutes first" if has_learnt_first else "learnt as it went"
    text = "".join(f"# {line}\n" for line in [*pipeline.summary(), start]) + tomli_w.dumps(settings)
    parts.append(f"<h2>Settings</h2><pre>{escape(text)}</pre>")
    parts.append(f"<p>eeg-streamer {version('eeg-streamer')}. It is not a medical device.</p>")
    return _HEAD + "\n".join(parts)

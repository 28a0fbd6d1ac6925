"""One HTML page that needs nothing else."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from html import escape
from importlib.metadata import version

import tomli_w
from matplotlib.figure import Figure

from streamer.account import Account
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
body { font: 16px/1.45 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em;
  overflow-wrap: anywhere }
img { width: 100%; break-inside: avoid } p { margin: .3em 0; color: #444 }
h2 { margin: 1.4em 0 .2em; break-after: avoid } section { break-inside: avoid }
.panels { display: grid; grid-template-columns: repeat(auto-fill, minmax(min(100%, 440px), 1fr));
  gap: 0 1em }
td, th { text-align: left; padding: .2em 1em .2em 0; border-bottom: 1px solid #ddd;
  overflow-wrap: break-word }
table { border-collapse: collapse; margin: 1em 0 }
li { color: #8a1c00 } pre { background: #f4f4f4; padding: 1em; white-space: pre-wrap }
@media print { .panels { grid-template-columns: 1fr 1fr } }
</style>
"""


def _source(figure: Figure) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A label's letter that the font lacks.
        figure.savefig(picture, format="png", dpi=110 if figure.get_figwidth() > 5 else 160)
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"


def _panels(drawn: Iterable[Figure], description: str) -> str:
    images = (f'<img alt="{escape(description)}" src="{_source(each)}">' for each in drawn)
    return f'<div class="panels">{"".join(images)}</div>'


def _timeline(draw: Callable[[Summary, float], Figure], summary: Summary, description: str) -> str:
    narrow, wide = (_source(draw(summary, each)) for each in (figures.PANEL_IN, figures.WIDE_IN))
    return (
        f'<picture><source media="(max-width: 640px)" srcset="{narrow}">'
        f'<img alt="{escape(description)}" src="{wide}"></picture>'
    )


def _section(title: str, *parts: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def _table(account: Account) -> str:
    rows = ["<tr><th>Stage<th>Found<th>Removed, µV RMS<th>Taken out by the guard"]
    for stage, status in account.pipeline.cascade.status().items():
        harmed = listing([label for label, _ in status.harmed])
        resets = f"{status.resets}{f' ({harmed})' * bool(harmed)}"
        cells = stage, account.found(stage), findings.size_uv(account, stage), resets
        rows.append(f"<tr>{''.join(f'<td>{escape(each)}' for each in cells)}")
    return f"<table>{''.join(rows)}</table>"


def _opening(summary: Summary, config: Config, alone: Mapping[str, Sequence[str]]) -> str:
    day, checks, account = summary.details.start_date, findings.to_check(summary), summary.account
    span = f", from {summary.clock(0)} to {summary.clock(summary.duration_s)}"
    span = span * bool(summary.details.start_time) + f", starting on {day}" * (
        day not in (None, _NO_DATE)
    )
    nothing = "Nothing. No band rose by much, and slow waves and spindles kept their power."
    return (
        f"<p>{figures.clock(round(account.duration_s))} of EEG at "
        f"{summary.pipeline.rate_hz:g} Hz{span}: {escape(listing(summary.labels))}.</p>"
        f"<p><strong>Removed.</strong> {escape(findings.removed(account, config))}</p>"
        f"<p><strong>Left alone.</strong> {escape(findings.left_alone(alone, account.remarks))}</p>"
        f"<p><strong>To check.</strong> {nothing * (not checks)}</p>"
        f"<ul>{''.join(f'<li>{escape(each)}' for each in checks)}</ul>"
    )


def render(
    name: str,
    summary: Summary,
    config: Config,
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
    averages = [
        figures.locked_average(summary, name)
        for name, each in summary.averages.items()
        if each.count
    ]
    parts = [
        f"<title>{escape(name)}: cleaning report</title><h1>{escape(name)}</h1>",
        _opening(summary, config, alone or {}),
        _table(summary.account),
        _section(
            "Over the recording",
            _timeline(
                figures.night, summary, "What each stage removed, and bad channels, over time"
            ),
        ),
        _section(
            "Change in band power",
            "<p>Removing an artifact lowers the bands that it lies in. A rise, or a fall between "
            "eye events, may be harm. Filters that you asked for are left out.</p>",
            _timeline(figures.bands_over_time, summary, "The change in each band, over time"),
        ),
        _panels(
            (figures.bands_by_channel(summary, is_calm) for is_calm in (False, True)),
            "The change in each band, by channel",
        ),
        _section(
            "Before and after",
            "<p>Grey is raw and blue is cleaned. Each average is locked to the events that a stage "
            "found, and shows the channel that changed most. What is left in blue is artifact that "
            "stayed, or brain activity that follows the event.</p>",
            _panels([figures.spectrum(summary), *averages], "Spectra and event-locked averages"),
        ),
    ]
    examples = {f"Where {stage} removed most": found for stage, found in summary.moments.items()}
    for number, (title, found) in enumerate(
        (examples | {"Picked at random": summary.random_moments}).items()
    ):
        if ordered := sorted(found, key=lambda each: each.times_s[0]):
            drawn = (figures.example(each, number, summary.clock) for each in ordered)
            parts.append(_section(title, _panels(drawn, title)))
    start = "learnt from the opening minutes first" if has_learnt_first else "learnt as it went"
    text = "".join(f"# {line}\n" for line in [*pipeline.summary(), start]) + tomli_w.dumps(settings)
    parts.append(_section("Settings", f"<pre>{escape(text)}</pre>"))
    parts.append(f"<p>eeg-streamer {version('eeg-streamer')}. It is not a medical device.</p>")
    return _HEAD + "\n".join(parts)

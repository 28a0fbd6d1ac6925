"""One HTML page that needs nothing else."""

import base64
import io
import warnings
from html import escape
from importlib.metadata import version

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from streamer.config import Config
from streamer.support.text import listing

from . import figures
from .summary import Summary

_HEAD = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 16px/1.45 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em }
img { width: 100% } h2 { margin: 1.4em 0 .2em } p { margin: .3em 0; color: #444 }
td, th { text-align: left; padding: .2em 2em .2em 0; border-bottom: 1px solid #ddd }
table { border-collapse: collapse; margin: 1em 0 }
pre { background: #f4f4f4; padding: 1em; white-space: pre-wrap }
</style>
"""


def _image(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # A label's letter that the font lacks.
        figure.savefig(picture, format="png", dpi=110)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'


def _stage_table(summary: Summary) -> str:
    rows = ["<tr><th>Stage<th>Removed, µV RMS<th>Restarts"]
    for stage, status in summary.pipeline.cascade.status().items():
        rms_uv = np.sqrt(summary.energy_uv2[stage].sum() / max(summary.counts.sum(), 1))
        rows.append(f"<tr><td>{escape(stage)}<td>{rms_uv:.1f}<td>{status.resets}")
    return f"<table>{''.join(rows)}</table>"


def _bad_channels(summary: Summary) -> str:
    worst = summary.worst_faults()
    bin_count = np.count_nonzero(summary.counts)
    texts = [f"{label} ({why}, {len(bins) / bin_count:.0%})" for (label, why), bins in worst]
    return listing(texts, 6) or "none"


def render(name: str, summary: Summary, config: Config) -> str:
    pipeline, bad = summary.pipeline, _bad_channels(summary)
    stages = [each.model_dump(exclude_none=True) for each in config.cascade.resolved_stages()]
    settings = {
        "channels": config.channels.model_dump(exclude_defaults=True),
        "cascade": {
            **config.cascade.model_dump(include={"mains_hz"}, exclude_none=True),
            "stages": stages,
        },
    }
    parts = [
        f"<title>{escape(name)}: cleaning report</title><h1>{escape(name)}</h1>",
        f"<p>{figures.clock(summary.duration_s)} of EEG at {pipeline.rate_hz:g} Hz: "
        f"{escape(listing(summary.labels))}. </p><p>Bad channels: {escape(bad)}.</p>",
        _stage_table(summary),
        "<h2>Over the recording</h2>",
        _image(figures.night(summary), "What each stage removed, and bad channels, over time"),
        "<h2>Before and after</h2><p>Grey is raw and blue is cleaned. Each average shows the "
        "channel that changed most; what is left in blue is artifact that stayed, or brain "
        "activity that follows the event.</p>",
        _image(figures.spectra_and_averages(summary), "Spectra and event-locked averages"),
    ]
    for number, (stage, found) in enumerate(summary.moments.items()):
        parts.append(f"<h2>Where {escape(stage)} removed most</h2>")
        parts.append(
            _image(figures.moments(found, number), f"Traces for {stage}")
            if found
            else "<p>It removed nothing.</p>"
        )
    text = "".join(f"# {line}\n" for line in pipeline.summary()) + tomli_w.dumps(settings)
    parts.append(f"<h2>Settings</h2><pre>{escape(text)}</pre>")
    parts.append(f"<p>eeg-streamer {version('eeg-streamer')}. It is not a medical device.</p>")
    return _HEAD + "\n".join(parts)

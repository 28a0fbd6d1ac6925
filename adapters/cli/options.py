"""Arguments that several commands share."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from streamer.presets import preset_names

ConfigArgument = Annotated[
    Path | None, typer.Argument(metavar="[CONFIG]", help="A TOML configuration file.")
]
ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="A TOML configuration file.")
]
Preset = Annotated[
    str | None, typer.Option(metavar="NAME", help=f"One of: {', '.join(preset_names())}.")
]
Speed = Annotated[float | None, typer.Option(help="Replay this many times faster than recorded.")]
Start = Annotated[float | None, typer.Option(metavar="S", help="Replay from this second.")]
Loop = Annotated[bool | None, typer.Option("--loop/--no-loop", help="Replay over and over.")]
Wait = Annotated[
    bool | None,
    typer.Option(
        "--wait-for-consumer/--no-wait-for-consumer", help="Replay once a consumer subscribes."
    ),
]
Mqtt = Annotated[
    str | None, typer.Option(metavar="URL", help="Report health to mqtt[s]://HOST[:PORT].")
]
Http = Annotated[
    int | None, typer.Option(metavar="PORT", help="Serve the live view, /healthz and /metrics.")
]
LogFormat = Annotated[
    Literal["text", "json"] | None, typer.Option(help="json writes one object a line.")
]
Highpass = Annotated[
    float | None, typer.Option(metavar="HZ", help="End the cascade with this high-pass.")
]
Lowpass = Annotated[
    float | None, typer.Option(metavar="HZ", help="End the cascade with this low-pass.")
]
Lookahead = Annotated[
    float | None,
    typer.Option(metavar="SECONDS", help="The most that the stages may delay. Live: 0.12."),
]
Rate = Annotated[
    float | None,
    typer.Option(
        metavar="HZ", help="The EEG's sample rate, if its source states none or a wrong one."
    ),
]
Rereference = Annotated[
    Literal["average"] | None, typer.Option(help="Subtract the mean of the good EEG channels.")
]
Interpolate = Annotated[
    bool | None,
    typer.Option("--interpolate/--no-interpolate", help="Fill in bad channels from the others."),
]

"""The demo's display: a live table on a terminal, and plain lines elsewhere."""

import logging
from collections.abc import Callable
from typing import NamedTuple

from rich.bar import Bar
from rich.console import Console, Group
from rich.live import Live
from rich.panel import Panel
from rich.table import Table

from streamer.health import Health
from streamer.service.ports import NextHealth

log = logging.getLogger(__name__)

_FULL_BAR_UV = 50


class Score(NamedTuple):
    """SNR against the true EEG, over the last ten seconds."""

    second: int
    raw_db: float
    cleaned_db: float

    def __str__(self) -> str:
        return f"SNR {self.raw_db:.1f} dB raw, {self.cleaned_db:.1f} dB cleaned"


def _latency(health: Health) -> str:
    if not (latency := health.latency_ms):
        return "latency not measured yet"
    return f"latency {latency.p50:.2f} ms (p99 {latency.p99:.2f}), delay {health.delay_ms:g} ms"


def _panel(health: Health, score: Score | None, address: str) -> Panel:
    table = Table("stage", "state", "removed, µV RMS", "", box=None, pad_edge=False)
    for name, stage in health.stages.items():
        bar = Bar(_FULL_BAR_UV, 0, stage.removed_rms_uv, width=30, color="cyan")
        table.add_row(name, stage.state, f"{stage.removed_rms_uv:6.1f}", bar)
    mains = f", mains {health.mains_hz:.2f} Hz" if health.mains_hz else ""
    lines = Group(
        table,
        "",
        f"[bold]{score or 'SNR not measured yet'}[/bold] (against the true EEG, last 10 s)",
        _latency(health),
        f"{health.samples_out} samples out, {health.samples_lost} lost{mains}",
        f"Live view: [bold]{address}[/bold]",
    )
    return Panel(lines, title="eeg-streamer demo", subtitle="Ctrl+C stops", expand=False)


class DemoView:
    def __init__(self, score: Callable[[], Score | None]) -> None:
        self._score, self._console = score, Console()
        self._address = ""

    def show_address(self, address: str) -> None:
        self._address = address
        print(f"Live view: {address}", flush=True)

    async def run(self, next_health: NextHealth) -> None:
        while (health := await next_health()).state != "running":
            pass
        if self._console.is_terminal:
            with Live(console=self._console, auto_refresh=False) as live:
                while health.state == "running":
                    live.update(_panel(health, self._score(), self._address), refresh=True)
                    health = await next_health()
        while True:
            if health.state == "running" and (score := self._score()):
                stages = health.stages.items()
                removed = ", ".join(f"{name} {each.removed_rms_uv:.1f}" for name, each in stages)
                log.info("removed µV RMS: %s; %s; %s", removed, _latency(health), score)
            health = await next_health()

    def print_result(self, health: Health) -> None:
        if score := self._score():
            print(f"{health.samples_out} samples cleaned, {health.samples_lost} lost; {score}")

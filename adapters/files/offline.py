"""Runs a file's tracks through a pipeline, as fast as they can be read."""

from collections.abc import Iterator, Sequence

from streamer.config import Config
from streamer.pipeline import Output, Pipeline
from streamer.service.discovery import matching
from streamer.signals.limits import MAX_LOOKAHEAD_S
from streamer.signals.streams import Block

from .track import FrameTrack, Track, offers_of

_STEP_S = 4.0  # References are fed at most a step ahead, which their buffers hold.
_LEARNING_S = 300.0  # The heart stage's memory. Later hours would teach the start less well.


def _cut(track: Track, start_s: float, size: int) -> Iterator[Block]:
    for samples, stamps_s in track.blocks(start_s):
        for at in range(0, len(stamps_s), size):
            yield Block(samples[at : at + size], stamps_s[at : at + size])


def run_tracks(
    pipeline: Pipeline, track: Track, tracks: Sequence[Track], start_s: float = 0.0
) -> Iterator[Output]:
    """Every EEG sample once, in order and without the delay, a few seconds at a time."""
    others, feeds = [each for each in tracks if each is not track], []
    for reference in pipeline.references:
        source = others[int(matching(offers_of(others), reference.settings)[0].uid)]
        reference.attach(source.stream)
        feeds.append((reference, _cut(source, start_s, round(source.stream.rate_hz))))
    fed_s = [-float("inf")] * len(feeds)
    gapless = isinstance(track, FrameTrack) and not track.recording.has_gaps()
    process = pipeline.process_gapless if gapless else pipeline.process
    early_s = 0.25 / pipeline.rate_hz  # Marks are rounded, and EEGLAB's lie between samples.
    marks_s = track.breaks_s if isinstance(track, FrameTrack) else []
    breaks_s = [each - early_s for each in marks_s if each - early_s > start_s]
    for block in _cut(track, start_s, round(_STEP_S * pipeline.rate_hz)):
        while breaks_s and breaks_s[0] <= block.stamps_s[-1]:
            if at := int(block.stamps_s.searchsorted(breaks_s.pop(0))):
                yield from process(Block(block.samples[:at], block.stamps_s[:at]))
            block = Block(block.samples[at:], block.stamps_s[at:])
            pipeline.cascade.skip(0)
        for number, (reference, blocks) in enumerate(feeds):
            wanted_s = block.stamps_s[-1] + reference.settings.delay_s + max(reference.lag_s, 0)
            while fed_s[number] < wanted_s and (ahead := next(blocks, None)):
                reference.feed(ahead, None)
                fed_s[number] = ahead.stamps_s[-1]
        yield from process(block)
    yield from pipeline.flush()


def with_hindsight(config: Config) -> Config:
    """Nobody waits for a file, so it gets all the look-ahead that helps, unless one was set."""
    if config.cascade.lookahead_s is not None:
        return config
    cascade = config.cascade.model_copy(update={"lookahead_s": MAX_LOOKAHEAD_S})
    return config.model_copy(update={"cascade": cascade})


def gains_from_learning(config: Config) -> bool:
    """The papers' filters alone are run as published, from a cold start."""
    stages = config.cascade.resolved_stages()
    return any(each.gains_from_a_first_pass and not each.is_published for each in stages)


def learn_from(pipeline: Pipeline, track: Track, tracks: Sequence[Track]) -> None:
    """Run over the opening minutes, and then rewind."""
    left_samples = _LEARNING_S * pipeline.rate_hz
    for output in run_tracks(pipeline, track, tracks):
        if (left_samples := left_samples - len(output.stamps_s)) <= 0:
            pipeline.flush()
            break
    pipeline.rewind()

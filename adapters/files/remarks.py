"""What the user should know about a cleaned file."""

from collections.abc import Sequence

from streamer.config import Config
from streamer.pipeline import Pipeline
from streamer.signals.channels import resolve_montage
from streamer.signals.devices import recognise
from streamer.support.text import listing

from .derived import Spool
from .recording import Recording
from .track import Track

_LASTING_CONDITIONS = ("unit", "wrong_rate", "reference_explains_nothing")
_WHY_ALONE = {
    "eeg": "sampled too slowly",
    "ecg": "heart lead",
    "eog": "eye lead",
    "emg": "muscle lead",
    "baseline": "reference",
    "motion": "reference",
    "other": "not taken for EEG",
}


def pipeline_remarks(pipeline: Pipeline) -> list[str]:
    """After its last sample."""
    remarks = [line for line in pipeline.summary() if "left out" in line]
    remarks += [
        f"stage {name} made channels worse, and was kept out of them for a while: "
        + listing([f"{label} ({count}×)" for label, count in status.harmed])
        for name, status in pipeline.cascade.status().items()
        if status.harmed
    ]
    conditions = pipeline.conditions().items()
    return remarks + [text for key, text in conditions if key.startswith(_LASTING_CONDITIONS)]


def left_alone(
    recording: Recording, spools: Sequence[Spool], track: Track, config: Config
) -> dict[str, list[str]]:
    """The labels of the channels that did not change, by the reason."""
    stream = recognise(track.stream, config.channels)[0]
    roles = resolve_montage(stream.channels, config.channels, stream.type).roles
    changed, found = {index for spool in spools for index in spool.channels}, dict[str, list[str]]()
    for index, signal in enumerate(recording.signals):
        if index not in changed:
            why = _WHY_ALONE[roles[index]] if index < len(roles) else "from another stream"
            found.setdefault("marked bad" if signal.is_marked_bad else why, []).append(signal.label)
    return found

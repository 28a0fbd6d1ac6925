"""Recordings, loaded for evaluation."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import signal

from streamer.config import Config, as_config
from streamer.errors import InputError
from streamer.evaluation.papers.material import RATE_HZ, Material
from streamer.evaluation.trial import Trial
from streamer.pipeline import Pipeline

from .offline import run_tracks
from .opening import fit_to_file, open_recording, open_tracks

_SHORTEST_S = 2.0


def load_trial(path: Path, config: Config, start_s: float, duration_s: float) -> Trial:
    tracks = open_tracks(path, config.channels, config.source.rate_hz)
    config, track = fit_to_file(config, tracks)
    # Only the aligned input is wanted here, so a stage that cannot be built must not stop it.
    pipeline = Pipeline(track.stream, as_config(config, "default"))
    wanted, pieces = round(duration_s * pipeline.rate_hz), []
    for output in run_tracks(pipeline, track, tracks, start_s):
        extra = [] if output.references is None else [output.references]
        pieces.append(np.hstack([output.received * pipeline.scales_uv, *extra])[:wanted])
        if not (wanted := wanted - len(pieces[-1])):
            break
    if sum(map(len, pieces)) < _SHORTEST_S * pipeline.rate_hz:
        raise InputError(f"{path}: less than {_SHORTEST_S:g} s to evaluate from {start_s:g} s on")
    trial = Trial(path.name, pipeline.whole_montage, pipeline.rate_hz, np.concatenate(pieces))
    if np.isfinite(trial.eeg[trial.scored]).all(axis=1).sum() < pipeline.rate_hz:
        raise InputError(f"{path}: an EEG channel is missing throughout; set channels.eeg")
    return trial


def load_material(folder: Path | None) -> tuple[Material, list[str]]:
    """The public recordings that the folder holds, with the simulator for the rest."""
    material, used = Material.simulated(), list[str]()
    if folder is None:
        return material, used
    if (path := folder / "recordings/slpdb/slp41.hea").exists():
        trial = load_trial(path, Config(), 0, 600)
        columns = [trial.montage.indices(role)[0] for role in ("eeg", "ecg", "eog")]
        material = replace(material, sleep=trial.signals[:, columns])
        used.append("slp41")
    if (path := folder / "recordings/nstdb/noise.hea").exists():
        recording = open_recording(path)
        noise = np.column_stack(recording.read(0, recording.frame_count, range(3)))
        noise = signal.resample_poly(noise, int(RATE_HZ), round(1 / recording.frame_s))
        material = replace(material, noise=1000 * noise)
        used.append("the noise stress records")
    if (path := folder / "scorecard/cases/harm-nothing-to-remove.npz").exists():
        with np.load(path) as case:
            columns = [list(case["labels"]).index(label) for label in ("O1", "VEOG", "HEOG")]
            eyes = case["x"][: round(134 * RATE_HZ), columns].astype(np.float64)
        material = replace(material, eyes=eyes)
        used.append("the scorecard's EEG and eye signals")
    return material, used

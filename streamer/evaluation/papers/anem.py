"""Anem et al.: four LMS or NLMS stages."""

import numpy as np

from streamer.evaluation import metrics
from streamer.evaluation.papers.material import DEFAULT, RATE_HZ, Material, hum
from streamer.evaluation.trial import Cell, Table, Trial
from streamer.presets import preset_values
from streamer.signals.channels import Montage

_INPUT_DB = 20.9097
_IDLE_POWER = 1e-6  # With references so weak, LMS hardly adapts.
_STEPS = (0.001, 0.002, 0.003, 0.004, 0.005)
_OUTPUT_DB = {
    "lms": (93.20, 86.88, 83.14, 80.44, 78.29),
    "nlms": (100.19, 94.17, 90.64, 88.14, 86.20),
}


def _four_stages(rule: str, step: Cell, **changes: float) -> dict[str, object]:
    cascade = preset_values(f"four-stage-{rule}")
    for stage in cascade["stages"]:
        stage["rule"]["step"] = step
        stage.update(changes)
    return {"cascade": cascade}


def steps(material: Material) -> Table:
    count = min(len(material.sleep), len(material.noise))
    truth, noise = (
        metrics.centred(material.sleep[:count, :1]),
        metrics.centred(material.noise[:count]),
    )
    added = ((noise / noise.std(axis=0)).sum(axis=1) + hum(count, 1.0))[:, None]
    added *= truth.std() / added.std() * 10 ** (-_INPUT_DB / 20)
    montage = Montage(("EEG", "bw", "em", "ma"), ("eeg", "baseline", "motion", "emg"))
    trial = Trial("noise stress", montage, RATE_HZ, np.hstack([truth + added, noise]), truth)
    runs: list[tuple[str, Cell, Cell, dict[str, object]]] = []
    for rule, published in _OUTPUT_DB.items():
        for step, paper_db in zip(_STEPS, published, strict=True):
            runs.append((rule, step, paper_db, _four_stages(rule, step)))
    rows: list[dict[str, Cell]] = []
    for name, tried, paper, config in (*runs, ("default", None, None, DEFAULT)):
        figures = metrics.against_truth(truth, trial.clean(config).cleaned)
        rows.append({"filter": name, "step": tried, "paper snr_db": paper, **figures})
        config = _four_stages(name, tried, reference_power=_IDLE_POWER) if name == "lms" else {}
        idle = trial.clean(config).cleaned if config else None
        for column, against in (("its input", trial.eeg), ("the truth", truth)):
            rows[-1][f"idle, against {column}"] = (
                None if idle is None else metrics.snr_db(against, idle)
            )
    return Table("Anem et al., Tables 4.1 and 4.2: four stages, at an input SNR of 20.9 dB", rows)

"""Melia et al. 2012."""

import numpy as np

from streamer.evaluation import metrics
from streamer.evaluation.envelope import asef, bandwidth_bound_hz
from streamer.evaluation.papers.material import DEFAULT, RATE_HZ, Material, one_stage
from streamer.evaluation.trial import Cell, Table, Trial


def against_nlms(material: Material) -> Table:
    eeg = metrics.centred(material.sleep[:, :1])
    size = round(10 * RATE_HZ)
    calm = min((eeg[at : at + size] for at in range(0, len(eeg) - size, size)), key=np.ptp)
    trial = Trial.of(["EEG", "EMG"], RATE_HZ, np.hstack([eeg, np.resize(calm, eeg.shape)]))
    nlms = trial.clean(one_stage("emg", 299, 1.0, kind="nlms", step=0.1))
    offline = asef(eeg, RATE_HZ)
    outputs = {
        "ASEF, offline": (offline, 0.955, 0.896),
        "ASEF, live": (trial.clean({"cascade": {"preset": "asef"}}).cleaned, None, None),
        "ASEF, spikes only": (
            trial.clean({"cascade": {"stages": [{"kind": "asef", "mode": "spikes"}]}}).cleaned,
            None,
            None,
        ),
        "NLMS, its output": (nlms.artifacts["only"], 0.548, 0.258),
        "NLMS, its error": (nlms.cleaned, None, None),
        "default": (
            Trial.of(["EEG", "ECG", "EOG"], RATE_HZ, material.sleep).clean(DEFAULT)[0],
            None,
            None,
        ),
    }
    rows: list[dict[str, Cell]] = [
        {
            "filter": name,
            "paper correlation": correlation,
            "correlation": float(np.corrcoef(eeg[:, 0], output[:, 0])[0, 1]),
            "paper coherence": coherence,
            "coherence": metrics.coherence_area(eeg, output, RATE_HZ),
            "correlation with offline": float(np.corrcoef(offline[:, 0], output[:, 0])[0, 1]),
        }
        for name, (output, correlation, coherence) in outputs.items()
    ]
    bound_hz = bandwidth_bound_hz(eeg, RATE_HZ)[0]
    note = f"Eq. 9 bounds this envelope's bandwidth at {bound_hz:.2f} Hz; the paper finds 0.10."
    return Table("2012: ASEF and 300-tap NLMS, against their input", rows, note)

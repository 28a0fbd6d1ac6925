"""Puthusserypady and Ratnarajah 2006."""

from typing import Any

import numpy as np
from scipy import signal

from streamer.evaluation import metrics
from streamer.evaluation.papers.material import DEFAULT, RATE_HZ, Material, one_stage
from streamer.evaluation.trial import Cell, Table, Trial
from streamer.support.compiled import Floats

_INPUT_DB = (-20, -10, 0)


def _filter(**rule: Any) -> dict[str, Any]:
    """The paper filters and scales its signals once, so the stage's own conditioning is off."""
    config = one_stage("eog", 4, 0.0, **rule)
    config["cascade"]["stages"][0]["highpass_hz"] = 0
    return config


_FILTERS = {
    "lms": _filter(kind="lms", step=0.0001),  # Its 0.0002 has no factor of 2 beside it.
    **{kind: _filter(kind=kind) for kind in ("hinf-ew", "hinf-tv", "rls", "hinf-fm")},
    "default": DEFAULT,
}
# The printed forgetting factor, 0.99, caps the SNR far below the paper's.
_LONG_MEMORY = {"hinf-ew, λ = 0.9999": _filter(kind="hinf-ew", forgetting=0.9999)}
_TABLE_1 = {
    "lms": (-4.33, 7.61, 18.90),
    "hinf-ew": (4.80, 13.40, 21.04),
    "hinf-tv": (5.01, 13.45, 21.40),
    "rls": (4.07, 13.24, 21.02),
}


def _prepared(material: Material) -> tuple[Floats, Floats]:
    """The EEG and the eye signals, band-passed as in section 4.1."""

    def passed(values: Floats, high_hz: float) -> Floats:
        taps = signal.firwin(100, [0.25, high_hz], pass_zero=False, fs=RATE_HZ)
        return np.asarray(signal.fftconvolve(metrics.centred(values), taps[:, None], "same", 0))

    return passed(material.eyes[:, :1], 35), passed(material.eyes[:, 1:], 11.5)


def _trial(truth: Floats, artifact: Floats, leads: Floats, input_db: float) -> Trial:
    added = artifact * truth.std() / artifact.std() * 10 ** (-input_db / 20)
    labels = ["O1", *(f"EOG{number + 1}" for number in range(leads.shape[1]))]
    return Trial.of(labels, RATE_HZ, np.hstack([truth + added, leads / leads.std(axis=0)]), truth)


def output_snr(material: Material, from_s: float = 0.0) -> Table:
    scored = slice(round(from_s * RATE_HZ), None)
    truth, eyes = _prepared(material)
    rows: list[dict[str, Cell]] = []
    for name, config in (_LONG_MEMORY | _FILTERS).items():
        rows.append({"filter": name})
        published = _TABLE_1.get(name.partition(",")[0])
        for place, input_db in enumerate(_INPUT_DB):
            cleaned = _trial(truth, eyes[:, :1], eyes[:, :1], input_db).clean(config).cleaned
            rows[-1][f"paper at {input_db}"] = published[place] if published else None
            rows[-1][f"ours at {input_db}"] = metrics.snr_db(truth[scored], cleaned[scored])
    span = f"from {from_s:g} s on" if from_s else "over the whole signal"
    return Table(f"2006, Table 1: output SNR in dB, by input SNR, {span}", rows)


def reference_counts(material: Material, from_s: float = 0.0) -> Table:
    scored = slice(round(from_s * RATE_HZ), None)
    truth, eyes = _prepared(material)
    eyes = eyes / eyes.std(axis=0)
    noise = 0.05 * np.random.default_rng(0).standard_normal((len(eyes), 4))
    # In the paper's order: two horizontal leads, then the upper and the lower vertical one.
    leads = eyes @ np.array([[0.1, 0.1, 1, -0.5], [1, 0.9, 0.1, 0.1]]) + noise
    artifact, rows = eyes @ np.array([[1], [0.3]]), list[dict[str, Cell]]()
    for name, config in _FILTERS.items():
        for input_db in _INPUT_DB:
            rows.append({"filter": name, "input dB": input_db})
            for count in range(1, 5):
                trial = _trial(truth, artifact, leads[:, :count], input_db)
                cleaned = trial.clean(config).cleaned
                rows[-1][f"SNR, {count}"] = metrics.snr_db(truth[scored], cleaned[scored])
                if count in (1, 4):
                    rows[-1][f"R, {count}"] = metrics.r_ratio(trial.eeg, cleaned)
    note = "The paper plots R only, and finds that it rises with each reference."
    return Table("2006, Figs. 10 to 13: output SNR in dB and R, with 1 to 4 references", rows, note)

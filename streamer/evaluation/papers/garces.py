"""Garcés Correa et al. 2007, and Garcés Correa and Laciar Leber 2011."""

import numpy as np
from scipy import signal

from streamer.evaluation import metrics
from streamer.evaluation.papers.material import DEFAULT, RATE_HZ, Material, hum, one_stage
from streamer.evaluation.trial import Cell, Table, Trial
from streamer.support.compiled import Floats

_LABELS = ["EEG", "ECG", "EOG"]
_MAINS_ORDERS = (8, 16, 32, 64, 128)
# Table 1: coherence and correlation by order, for each size of hum.
_TABLE_1 = {
    30: ((0.9943, 0.9940, 0.9947, 0.9939, 0.9912), (0.9760, 0.9727, 0.9657, 0.9497, 0.9062)),
    50: ((0.9936, 0.9932, 0.9938, 0.9930, 0.9902), (0.9426, 0.9393, 0.9326, 0.9171, 0.8751)),
    80: ((0.9918, 0.9914, 0.9919, 0.9909, 0.9879), (0.8739, 0.8706, 0.8643, 0.8500, 0.8111)),
    100: ((0.9903, 0.9898, 0.9901, 0.9890, 0.9859), (0.8223, 0.8191, 0.8131, 0.7996, 0.7631)),
}
_TABLES_2_AND_3 = {
    ("ecg", 5.0, 40.0): {
        16: (0.2588, 0.5686),
        32: (0.2596, 0.5595),
        64: (0.2927, 0.5406),
        128: (0.2641, 0.5087),
        256: (0.1756, 0.4576),
        512: (0.1579, 0.3463),
    },
    ("eog", 0.5, 10.0): {
        4: (0.8773, 0.8014),
        8: (0.8586, 0.7979),
        16: (0.8579, 0.7937),
        32: (0.8584, 0.7863),
        64: (0.8586, 0.7842),
    },
}


def _likeness(before: Floats, after: Floats, published: tuple[Cell, Cell]) -> dict[str, Cell]:
    return {
        "paper coherence": published[0],
        "coherence": metrics.coherence_area(before, after, RATE_HZ),
        "paper correlation": published[1],
        "correlation": metrics.peak_cross_correlation(before, after),
    }


def _order_row(
    trial: Trial, role: str, order: int | None, paper: tuple[Cell, Cell]
) -> dict[str, Cell]:
    config = DEFAULT if order is None else one_stage(role, order, 0.132, kind="lms", step=0.001)
    cleaned = trial.clean(config).cleaned
    return {
        "order": "default" if order is None else order,
        **_likeness(trial.eeg, cleaned, paper),
        "snr_db": trial.measure(cleaned)["snr_db"],
    }


def attenuation(material: Material) -> Table:
    signals = material.sleep.copy()
    sine = hum(len(signals), signals[:, 0].std())
    signals[:, 0] += sine
    trial = Trial.of(_LABELS, RATE_HZ, signals)
    outputs = {
        name: trial.clean({"cascade": {"preset": name}}) for name in ("garces-2007", "default")
    }
    rows: list[dict[str, Cell]] = []
    published = (
        ("mains", 98.38, sine, 0.25),
        ("ecg", 29.60, signals[:, 1], 5.0),  # The QRS band. Below it, movement dominates the EEG.
        ("eog", 57.45, signals[:, 2], 0.25),
    )
    for component, percent, reference, lowest_hz in published:
        ours = {
            name: metrics.attenuation_percent(
                trial.eeg, result.cleaned, reference, RATE_HZ, lowest_hz
            )
            for name, result in outputs.items()
        }
        rows.append({"component": component, "paper": percent, **ours})
    return Table("2007, Table II: attenuation of the strongest component, %", rows)


def mains_orders(material: Material) -> Table:
    truth, rows = material.sleep[:, :1], list[dict[str, Cell]]()
    for percent, columns in _TABLE_1.items():
        added = hum(len(truth), truth.std() * percent / 100 / np.sqrt(2))[:, None]
        trial = Trial.of(["EEG"], RATE_HZ, truth + added, truth)
        for order, *paper in (*zip(_MAINS_ORDERS, *columns, strict=True), (None, None, None)):
            rows.append(
                {
                    "hum amplitude, % of RMS": percent,
                    **_order_row(trial, "mains", order, (paper[0], paper[1])),
                }
            )
    return Table("2011, Table 1: order of the mains stage", rows)


def noise_orders(material: Material) -> Table:
    truth, rows = material.sleep[:, :1], list[dict[str, Cell]]()
    for (role, *band_hz), published in _TABLES_2_AND_3.items():
        white = np.random.default_rng(0).standard_normal(truth.shape)
        noise = signal.sosfilt(
            signal.butter(2, band_hz, "bandpass", fs=RATE_HZ, output="sos"), white, 0
        )
        noise *= truth.std() / noise.std()
        trial = Trial.of(["EEG", role], RATE_HZ, np.hstack([truth + noise, noise]), truth)
        for order, paper in (*published.items(), (None, (None, None))):
            rows.append({"stage": role, **_order_row(trial, role, order, paper)})
    return Table("2011, Tables 2 and 3: orders of the ECG and EOG stages, on coloured noise", rows)


def patient_41(material: Material) -> Table:
    trial, rows = Trial.of(_LABELS, RATE_HZ, material.sleep), list[dict[str, Cell]]()
    published = {"mains": (0.9963, 0.9857), "ecg": (0.8204, 0.7826), "eog": (0.9859, 0.6052)}
    for preset in ("garces-2011", "default"):
        before = trial.eeg
        for stage, artifact in trial.clean({"cascade": {"preset": preset}}).artifacts.items():
            paper = (None, None) if preset == "default" else published[stage]
            rows.append(
                {"cascade": preset, "stage": stage, **_likeness(before, before - artifact, paper)}
            )
            before = before - artifact
    return Table("2011, Tables 4 to 6: each stage's output against its input, patient 41", rows)

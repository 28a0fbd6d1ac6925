"""Electrodes on a unit sphere, the fields that reach them, and how they are wired."""

from dataclasses import dataclass

import numpy as np

from streamer.support.compiled import Floats
from training.signals.chance import Chance

# Degrees from the nose towards the right ear, and above the Fp-T-O circle. Odd numbers mirror even.
_RIGHT = {
    "Fp2": (18, 0), "AF4": (23, 17), "AF8": (36, 0), "F4": (39, 30), "F8": (54, 0),
    "FC2": (45, 58), "FC6": (69, 19), "C4": (90, 45), "T8": (90, 0), "TP10": (108, -22),
    "CP2": (135, 58), "P4": (141, 30), "P8": (126, 0), "PO8": (144, 0), "O2": (162, 0),
    "M2": (112, -32),
}  # fmt: skip
_SITES = {
    **_RIGHT,
    **{
        name.rstrip("0123456789") + str(int(name.lstrip("FpACTPOM")) - 1): (-around, up)
        for name, (around, up) in _RIGHT.items()
    },
    "Fpz": (0, 0), "Fz": (0, 45), "Cz": (0, 90), "Pz": (180, 45), "Oz": (180, 0),
    "nasion": (0, -9), "chin": (0, -65), "brow": (22, -7), "cheek": (22, -35),
    "left canthus": (-45, -20), "right canthus": (45, -20), "E1": (-44, -27), "E2": (44, -13),
}  # fmt: skip
_EYES = (-22, -20), (22, -20)
_SCALP = [name for name in _SITES if name[0] in "FACTPO"]
_CAPS = {
    "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2": 5,
    "AF3 F7 F3 FC5 T7 P7 O1 O2 P8 T8 FC6 F4 F8 AF4": 1,
    "Fp1 Fp2 C3 C4 P7 P8 O1 O2": 2,
    "Fp1 Fp2 F3 F4 C3 C4 O1 O2": 2,
    "Fz C3 Cz C4 Pz PO7 Oz PO8": 1,
    "Fp1 Fp2 Fz AF3 AF4": 2,
    "F3 F4 C3 C4 O1 O2": 1,
    "Fz Cz Pz": 2,
    "Fp1 Fp2": 1.5,
    "Fp1": 4,
    "TP9 AF7 AF8 TP10": 3.5,
    "any": 3,
}
_SLEEP_CAPS = {
    "F3 F4 C3 C4 O1 O2": 6,
    "Fz Cz Pz Oz": 2,
    "F4 C4 O2": 2,
    "F3": 2,
    "C4": 1,
    "Fz Cz": 1,
}


def _position(around_deg: float, up_deg: float) -> Floats:
    """Right, front, up."""
    around, up = np.radians([around_deg, up_deg])
    return np.array([np.sin(around) * np.cos(up), np.cos(around) * np.cos(up), np.sin(up)])


@dataclass(frozen=True)
class Head:
    labels: list[str]
    lead_count: int
    positions: Floats
    """(electrodes, 3)"""
    wiring: Floats
    """From the electrodes to the EEG channels, then the leads."""
    cortex: Floats
    """How much of the brain each electrode sees."""
    is_dry: bool

    @property
    def is_ambiguous(self) -> bool:
        """On a few channels and no lead, a brain event is often the same as a blink."""
        return len(self.labels) <= 4 and not self.lead_count

    def blob(self, centre: Floats, width: float) -> Floats:
        """A patch of cortex."""
        return np.asarray(self.cortex * np.exp(-((self.positions - centre) ** 2).sum(1) / width**2))

    def mixing(self, reach: float, own_share: float) -> Floats:
        """Turns independent noises into a field that is alike over `reach`."""
        distances = np.linalg.norm(self.positions[:, None] - self.positions, axis=2)
        alike = (1 - own_share) * np.exp(-((distances / reach) ** 1.7))
        return np.asarray(
            self.cortex[:, None] * np.linalg.cholesky(alike + own_share * np.eye(len(alike)))
        )

    def eye_fields(self, axis: int, reach: float, offset: float) -> Floats:
        """(2, electrodes): of each eye as its cornea turns along an axis. About 1 next to it."""
        fields = []
        for eye in _EYES:
            away = self.positions - 0.95 * _position(*eye)
            falloff = np.exp((0.3 - np.linalg.norm(away, axis=1)) / reach)
            fields.append(0.8 * falloff * np.tanh(away[:, axis] / 0.25 + offset))
        return np.array(fields)


def somewhere(chance: Chance, frontal_probability: float, top_deg: float = 65) -> Floats:
    if chance.happens(frontal_probability):
        return _position(chance.random.normal(0, 18), chance.between(0, top_deg))
    return _position(chance.between(-180, 180), chance.between(0, 90))


def _leads(chance: Chance, reference: list[str]) -> list[tuple[str, list[str]]]:
    """Each lead's electrode, and those that it is measured against."""
    against = reference if chance.happens(0.5) else ["M2"]
    vertical, horizontal = ("brow", ["cheek"]), ("right canthus", ["left canthus"])
    left, right = ("E1", against), ("E2", against if chance.happens(0.7) else ["M1"])
    below, above = ("cheek", against), ("brow", against)
    choices = [
        ([vertical, horizontal], 5), ([left, right], 7), ([vertical], 1.5), ([horizontal], 1),
        ([left], 1), ([right], 1.5), ([("Fp1", reference)], 1), ([below, left], 1.5),
        ([left, right, above], 1), ([left, right, above, below], 1),
    ]  # fmt: skip
    return choices[chance.pick({at: weight for at, (_, weight) in enumerate(choices)})][0]


def draw_head(chance: Chance, has_leads: bool) -> Head:
    cap = chance.pick(_SLEEP_CAPS if has_leads and chance.happens(0.45) else _CAPS)
    sites = cap.split()
    if cap == "any":
        sites = [str(each) for each in chance.random.permutation(_SCALP)][
            : int(chance.scale(1, 28))
        ]
    usual = {"M1 M2": 5, "M1": 2, "Cz": 1, "Pz": 0.7, "chin": 0.5, "nasion": 0.5}
    usual |= {"nasion": 15} if cap == "Fz Cz Pz" else {" ".join(sites): 4 * (len(sites) > 7)}
    reference = ["Fpz"] if cap.startswith("TP9") else chance.pick(usual).split()
    pairs = [(site, reference) for site in sites if [site] != reference] or [("Fpz", ["M1"])]
    if len(sites) > 5 and chance.happens(0.06):  # Bipolar: each against its nearest one behind.
        places = {site: _position(*_SITES[site]) for site in sites}
        back = np.array([0, 0.7, 0])
        pairs = [
            (
                site,
                [
                    min(
                        set(sites) - {site},
                        key=lambda to: (np.linalg.norm(places[to] - at + back), to),
                    )
                ],
            )
            for site, at in places.items()
        ]
    leads = _leads(chance, reference) if has_leads else []
    names = sorted({name for site, against in pairs + leads for name in (site, *against)})
    wiring = np.zeros((len(pairs + leads), len(names)))
    for row, (site, against) in zip(wiring, pairs + leads, strict=True):
        row[names.index(site)] += 1
        row[[names.index(each) for each in against]] -= 1 / len(against)
    wiring[~wiring.any(1), 0] = 1
    positions = np.array([_position(*_SITES[name]) for name in names])
    if is_headband := cap.startswith("TP9"):  # Its outer electrodes may lie right above the eyes.
        around, up = chance.between(20, 36), chance.between(-8, 2)
        for name, place in (("AF7", (-around, up)), ("AF8", (around, up)), ("Fpz", (0, up + 6))):
            positions[names.index(name)] = _position(*place)
    positions += chance.random.normal(0, 0.04, positions.shape)
    cortex = np.exp(chance.between(0.7, 3.5) * np.minimum(positions[:, 2], 0))
    cortex *= np.exp(chance.random.normal(0, 0.12, len(names)))
    is_labelled = chance.happens(0.75)
    labels = [site if is_labelled else f"Ch{at}" for at, (site, _) in enumerate(pairs)]
    return Head(labels, len(leads), positions, wiring, cortex, is_headband or chance.happens(0.06))

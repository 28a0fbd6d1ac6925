"""The papers' experiments, each with the published figures beside ours and the default's."""

from collections.abc import Callable

from streamer.evaluation.papers import anem, garces, melia, puthusserypady
from streamer.evaluation.papers.material import Material
from streamer.evaluation.trial import Table

EXPERIMENTS: tuple[Callable[[Material], Table], ...] = (
    garces.attenuation,
    garces.mains_orders,
    garces.noise_orders,
    garces.patient_41,
    puthusserypady.output_snr,
    puthusserypady.reference_counts,
    melia.against_nlms,
    anem.steps,
)

"""The guard, against a stage that is harmful on purpose."""

import logging
from typing import Literal

import numpy as np
import pytest

from streamer import Cascade, Config
from streamer.config import CascadeSettings
from streamer.pipeline import Pipeline
from streamer.presets import preset_names
from streamer.service.monitor import Monitor
from streamer.service.sample_thread import Counters
from streamer.signals.streams import Block
from streamer.stages.base import StageSettings, StageStatus
from streamer.stages.mains import MainsSettings
from tests.support.cascades import clean_live
from tests.support.files import clean, write_psg
from tests.support.rig import stream_of
from tests.support.signals import brain, rms

RATE, LABELS = 250, ["C3", "C4", "Pz"]
EEG = brain(90 * RATE, 3) + np.array([0, 40_000, 0])
HARMS = {
    "noise": lambda times_s: 30 * np.sin(times_s * 90),
    "runaway": lambda times_s: np.exp(20 * (times_s - 20)) * np.sin(times_s * 300),
    "absurd": lambda times_s: 1e9 + 0 * times_s,
    "nan": lambda times_s: np.nan * times_s,
    "inf": lambda times_s: np.inf * times_s,
}


class Vandal:
    """Subtracts a known signal from C4 between two times, and a little from C3 throughout."""

    delay_samples = 0

    def __init__(self, harm, span_s):
        self.harm, self.span_s, self.position, self.restarts = harm, span_s, 0, []

    def process(self, signals, artifact):
        times_s = (self.position + np.arange(len(signals))) / RATE
        self.position += len(signals)
        active = (times_s >= self.span_s[0]) & (times_s < self.span_s[1])
        artifact[:] = np.sin(times_s * 50)[:, None] * [1, 1, 0]
        artifact[active, 1] = self.harm(times_s[active])
        signals[:, :3] -= artifact

    def skip(self, sample_count):
        pass

    def restart(self, channel):
        self.restarts.append((self.position, channel))

    def status(self):
        return StageStatus("active")


def config_with(stage, *later, guard=None):
    class VandalSettings(StageSettings):
        kind: Literal["vandal"] = "vandal"

        def build(self, layout):
            return stage() if callable(stage) else stage

        def describe(self):
            return "harm"

    stages = (VandalSettings(name="vandal"), *later)
    return Config.model_construct(
        cascade=CascadeSettings.model_construct(stages=stages, guard=guard)
    )


def build(harm, span_s=(20, 30), **options):
    stage = Vandal(HARMS.get(harm, harm), span_s)
    return Cascade(LABELS, RATE, config=config_with(stage, **options)), stage


@pytest.mark.parametrize("harm", HARMS)
def test_a_harmful_stage_is_out_within_a_second_restarted_and_later_let_back(harm):
    cascade, stage = build(harm)
    first = cascade.process(EEG[: 25 * RATE]).artifacts["vandal"]
    assert cascade.status()["vandal"].withheld_from == ("C4",)
    estimate = np.vstack([first, cascade.process(EEG[25 * RATE :]).artifacts["vandal"]])
    assert np.abs(estimate).max() < 700
    assert not estimate[round(21.2 * RATE) : 34 * RATE, 1].any()
    assert {channel for _, channel in stage.restarts} == {1}
    wanted = np.sin(np.arange(len(EEG)) / RATE * 50)
    np.testing.assert_allclose(estimate[:, 0], wanted, atol=1e-9)
    np.testing.assert_allclose(estimate[40 * RATE :, 1], wanted[40 * RATE :], atol=1e-9)
    status = cascade.status()["vandal"]
    assert (status.resets, status.withheld_from, status.harmed) == (1, (), (("C4", 1),))


def test_the_stage_fades_out_and_in_without_a_step():
    estimate = build("noise")[0].process(EEG).artifacts["vandal"][20 * RATE + 1 :, 1]
    assert np.abs(np.diff(estimate)).max() < 1.1 * 30 * 90 / RATE


def test_a_stage_that_goes_on_harming_stays_out():
    cascade, _ = build("noise", (20, 90))
    assert not cascade.process(EEG).artifacts["vandal"][22 * RATE :, 1].any()


def test_each_offence_doubles_the_ban():
    cascade, _ = build(lambda times_s: 30 * np.sin(times_s * 90) * (times_s % 30 < 2) + 1, (30, 90))
    silent = cascade.process(EEG).artifacts["vandal"][:, 1] == 0
    first_s, second_s = silent[30 * RATE :].reshape(2, -1).sum(1) / RATE
    assert 5 < first_s < 7 < 9 < second_s < 12


@pytest.mark.parametrize("harm", HARMS)
def test_any_chunking_gives_the_same_output_and_restarts_and_all_adds_up(harm):
    (whole, one), (cut, other) = build(harm), build(harm)
    cleaned, artifacts = whole.process(EEG)
    pieces = np.split(EEG, np.cumsum(np.random.default_rng(0).integers(0, 90, 450)))
    np.testing.assert_array_equal(np.vstack([cut.process(each)[0] for each in pieces]), cleaned)
    assert one.restarts == other.restarts
    np.testing.assert_allclose(cleaned + artifacts["vandal"], EEG, atol=1e-9)


@pytest.mark.parametrize(
    "change",
    [lambda times_s: 60 + 0 * times_s, lambda times_s: 150 * np.exp(-((times_s - 25) ** 2) / 0.01)],
    ids=["offset", "moment"],
)
def test_an_offset_or_a_moment_of_more_power_is_no_harm(change):
    cascade, _ = build(change)
    cascade.process(EEG)
    assert cascade.status()["vandal"].resets == 0


@pytest.mark.parametrize("harm", ["nan", "absurd"])
def test_later_stages_go_on_cleaning_the_channel(harm):
    hum = 50 * np.sin(2 * np.pi * 50 * np.arange(len(EEG)) / RATE)[:, None]
    config = config_with(Vandal(HARMS[harm], (20, 90)), MainsSettings())
    cleaned = clean_live(Cascade(LABELS, RATE, config=config), EEG + hum).cleaned
    assert rms((cleaned - EEG)[20 * RATE :, 1]) < 2


def test_without_the_guard_harm_passes_but_nothing_that_is_not_finite():
    assert rms(build("noise", guard=False)[0].process(EEG)[1]["vandal"][25 * RATE : 30 * RATE]) > 10
    assert np.isfinite(build("nan", guard=False)[0].process(EEG).cleaned).all()


def test_a_stage_that_cannot_restart_one_channel_is_built_anew():
    built = []

    class Old(Vandal):
        restart = None

    def make():
        built.append(Old(HARMS["nan"], (99, 99) if built else (20, 90)))
        return built[-1]

    cleaned = Cascade(LABELS, RATE, config=config_with(make)).process(EEG).cleaned
    assert len(built) == 2
    assert np.isfinite(cleaned).all()


def test_health_and_the_log_name_the_stage_and_the_channel(caplog):
    config = config_with(Vandal(HARMS["noise"], (20, 30)))
    pipeline = Pipeline(stream_of("EEG", LABELS, RATE), config)
    pipeline.process(Block(EEG[: 25 * RATE], np.arange(25 * RATE) / RATE))
    with caplog.at_level(logging.WARNING):
        health = Monitor(Counters(), 0).snapshot(25, "running", pipeline, 0, {})
    assert health.stages["vandal"].resets == 1
    assert list(health.conditions) == ["harm:vandal:C4"]
    assert "stage vandal made channel C4 worse" in caplog.text


def test_clean_says_where_the_guard_stepped_in(tmp_path):
    rule = {"kind": "nlms", "step": 1.9}
    stage = {"kind": "adaptive", "name": "wild", "reference": "ecg", "order": 8, "rule": rule}
    config = {"cascade": {"stages": [stage]}}
    remarks = clean(write_psg(tmp_path / "in.edf"), tmp_path / "out.edf", config)
    assert any("stage wild made channels worse" in each and "Fp2 (" in each for each in remarks)


@pytest.mark.parametrize("name", preset_names())
def test_only_the_published_presets_run_unguarded(name):
    assert CascadeSettings(preset=name).is_guarded() == (
        name in ("default", "leads-only", "bci", "sleep")
    )
    assert CascadeSettings(preset=name, guard=True).is_guarded()


def stimulator(name):
    times_s = np.arange(len(EEG)) / RATE
    if name == "pulses":
        return 5000.0 * (np.arange(len(EEG)) % 25 == 3)[:, None]
    return 1000 * np.sin(2 * np.pi * float(name.split()[0]) * times_s)[:, None]


@pytest.mark.parametrize("name", ["pulses", "1 Hz", "10 Hz", "40 Hz"])
def test_harm_is_judged_against_the_eeg_and_not_against_a_stimulator(name):
    cascade, _ = build(lambda times_s: 60 * np.sin(times_s * 90 + 3 * np.sin(times_s * 9)))
    estimate = cascade.process(EEG + stimulator(name)).artifacts["vandal"]
    assert not estimate[26 * RATE : 30 * RATE, 1].any()
    assert cascade.status()["vandal"].harmed == (("C4", 1),)

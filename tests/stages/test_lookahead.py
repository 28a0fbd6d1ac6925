"""What a delay buys, and who takes it."""

import numpy as np
import pytest

from streamer import Cascade
from streamer.cascade.plan import plan_cascade
from streamer.config import CascadeSettings
from streamer.errors import ConfigError
from streamer.signals.channels import Montage
from tests.support.files import write_psg
from tests.support.processes import command


def ahead(labels, rate_hz, lookahead_s, **cascade):
    return Cascade(labels, rate_hz, config={"cascade": {"lookahead_s": lookahead_s, **cascade}})


@pytest.mark.parametrize("rate_hz", [50, 128, 250, 2048])
@pytest.mark.parametrize(
    ("allowed_s", "taken_s"), [(0, 0), (0.05, 0), (0.1, 0.072), (0.2, 0.12), (2, 0.42)]
)
def test_the_eye_stage_takes_only_what_helps_and_declares_it(rate_hz, allowed_s, taken_s):
    cascade = ahead(["Fp1"], rate_hz, allowed_s, stages=[{"kind": "eog"}])
    assert cascade.delay_samples == int(taken_s * rate_hz)
    ramp = np.arange(1.0, 1000)[:, None]
    assert cascade.process(ramp).cleaned[cascade.delay_samples, 0] == 1


def test_stages_share_it():
    stages = [{"kind": "eog", "name": name} for name in "abc"]
    assert ahead(["Fp1"], 250, 0.2, stages=stages).delay_samples == 30 + 18


def shares(rate_hz, **cascade):
    """Each stage's look-ahead in samples."""
    montage = Montage(("Fp1", "ECG", "VEOG"), ("eeg", "ecg", "eog"))
    steps = plan_cascade(montage, rate_hz, CascadeSettings(**cascade)).steps
    return {step.settings.name: step.layout.lookahead_samples for step in steps}


def test_at_any_rate_the_budget_holds_and_no_stage_starves_another():
    for rate_hz in [*range(50, 1100), 2048, 5000, 50_000]:
        ms = {each: each * rate_hz // 1000 for each in (48, 72, 100, 120, 150, 250, 420, 500)}
        assert shares(rate_hz) == {"mains": 0, "ecg": 0, "eog": ms[120]}
        bci = shares(rate_hz, preset="bci")
        assert (bci["bursts"], bci["eog"]) == (ms[48], ms[72])
        assert sum(bci.values()) <= ms[120]
        assert shares(rate_hz, preset="sleep") == {"mains": ms[100], "ecg": ms[250], "eog": ms[120]}
        short = shares(rate_hz, preset="sleep", lookahead_s=0.25)
        assert short["ecg"] >= ms[150]
        assert short["eog"] >= ms[72]
        whole = shares(rate_hz, preset="bci", lookahead_s=2)
        assert whole == {"mains": ms[100], "ecg": ms[250], "eog": ms[420], "bursts": ms[48]}


@pytest.mark.parametrize(
    "cascade",
    [
        {"stages": [{"kind": "eog"}]},
        {"stages": [{"kind": "ecg", "without_lead": True}, {"kind": "eog"}, {"kind": "asef"}]},
        {"highpass_hz": 1},
        {"preset": "leads-only"},
    ],
)
def test_any_cascade_with_an_eye_stage_gets_the_default_budget(cascade):
    assert shares(250, **cascade)["eog"] == 30


@pytest.mark.parametrize("rate_hz", [50, 125, 128, 173.61, 250, 2048])
@pytest.mark.parametrize("labels", [["Fp1"], ["Fp1", "ECG"], ["Fp1", "ECG", "VEOG"]])
def test_the_presets_keep_to_their_delays(labels, rate_hz):
    for name, most_s in {"default": 0.12, "leads-only": 0.12, "bci": 0.12, "sleep": 0.5}.items():
        assert 0 < Cascade(labels, rate_hz, name).delay_samples <= most_s * rate_hz


def test_the_published_presets_take_none():
    labels, names = ["Fp1", "ECG", "VEOG"], ("garces-2011", "hinf-tv", "asef")
    assert [Cascade(labels, 250, name).delay_samples for name in names] == [0, 49, 500]


def test_check_says_when_a_stage_gets_less_than_it_needs(tmp_path):
    (path := tmp_path / "a.toml").write_text('[cascade]\npreset = "sleep"\nlookahead_s = 0.1')
    assert "stage ecg: its settings need 0.15 s" in command("check", path).stdout


@pytest.mark.parametrize("lookahead_s", [-0.1, 2.1, float("nan")])
def test_a_value_out_of_range_stops_the_start(lookahead_s):
    with pytest.raises(ConfigError, match=r"cascade\.lookahead_s"):
        ahead(["Fp1"], 250, lookahead_s)


@pytest.mark.parametrize("name", ["run", "clean"])
def test_the_flag_reaches_the_setting(tmp_path, name):
    files = [write_psg(tmp_path / "in.edf"), "-o", tmp_path / "out.edf"] * (name == "clean")
    done = command(name, *files, "--lookahead", 3)
    assert (done.returncode, "cascade.lookahead_s = 3.0" in done.stderr) == (2, True)

"""What a delay buys, and who takes it."""

import numpy as np
import pytest
from scipy import signal

from streamer import Cascade
from streamer.errors import ConfigError
from streamer.evaluation.simulator import Simulator
from tests.support.files import write_psg
from tests.support.processes import command
from tests.support.signals import band, rms


def ahead(labels, rate_hz, lookahead_s, **cascade):
    return Cascade(labels, rate_hz, config={"cascade": {"lookahead_s": lookahead_s, **cascade}})


@pytest.mark.parametrize("rate_hz", [50, 128, 250, 2048])
@pytest.mark.parametrize(
    ("allowed_s", "taken_s"), [(0, 0), (0.01, 0), (0.05, 0.04), (0.1, 0.1), (2, 0.1)]
)
def test_the_eye_stage_takes_only_what_helps_and_declares_it(rate_hz, allowed_s, taken_s):
    cascade = ahead(["Fp1"], rate_hz, allowed_s, stages=[{"kind": "eog"}])
    assert cascade.delay_samples == int(taken_s * rate_hz)
    ramp = np.arange(1.0, 300)[:, None]
    assert cascade.process(ramp).cleaned[cascade.delay_samples, 0] == 1


def test_stages_share_it():
    stages = [{"kind": "eog", "name": name} for name in "abc"]
    assert ahead(["Fp1"], 250, 0.15, stages=stages).delay_samples == 25 + 10


def test_the_presets_keep_their_delays():
    delays = [Cascade(["Fp1"], 250, name).delay_samples for name in ("default", "bci", "sleep")]
    assert delays == [0, 12, 25 + 62]


@pytest.mark.parametrize("lookahead_s", [-0.1, 2.1, float("nan")])
def test_a_value_out_of_range_stops_the_start(lookahead_s):
    with pytest.raises(ConfigError, match=r"cascade\.lookahead_s"):
        ahead(["Fp1"], 250, lookahead_s)


def test_it_leaves_less_of_each_blinks_rise():
    made, errors_uv = Simulator(seed=5, hum=0, heart=0).take(120), []
    signals = made.truth + np.outer(made.signals[:, -2], np.exp(-np.arange(8) // 2))
    for lookahead_s in (0, 0.1):
        cascade = ahead(made.labels[:8], 250, lookahead_s)
        cleaned = np.vstack([cascade.process(signals).cleaned, cascade.flush().cleaned])
        error = band(cleaned[cascade.delay_samples :] - made.truth, 250, [5, 40])
        peaks = signal.find_peaks(signals[:, 0], 100, distance=125)[0][10:-1]
        errors_uv.append(rms(error[peaks[:, None] + np.arange(-30, 0), 0]))
    assert errors_uv[1] < 0.8 * errors_uv[0]


@pytest.mark.parametrize("name", ["run", "clean"])
def test_the_flag_reaches_the_setting(tmp_path, name):
    files = [write_psg(tmp_path / "in.edf"), "-o", tmp_path / "out.edf"] * (name == "clean")
    done = command(name, *files, "--lookahead", 3)
    assert (done.returncode, "cascade.lookahead_s = 3.0" in done.stderr) == (2, True)

import json

import numpy as np
import pytest
from scipy import signal

from streamer.evaluation import metrics
from streamer.evaluation.simulator import Simulator
from streamer.evaluation.trial import Trial
from tests.support.files import write_record
from tests.support.processes import command

ONE, OTHER = np.random.default_rng(0).standard_normal((2, 50_000, 1))


def evaluate(*arguments, **options):
    done = command("evaluate", *arguments, "--format", "json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_measures_give_their_known_values():
    assert metrics.snr_db(ONE, ONE + 0.1 * OTHER) == pytest.approx(20, abs=0.1)
    errors = [each(ONE, ONE - 2) for each in (metrics.mse_uv2, metrics.mae_uv, metrics.lse_uv2)]
    assert errors == pytest.approx([4, 2, 200_000])
    assert metrics.coherence_area(ONE, ONE + OTHER, 250) == pytest.approx(0.5, abs=0.02)
    assert metrics.peak_cross_correlation(ONE, np.roll(ONE, 9) + OTHER) == pytest.approx(
        0.707, 0.02
    )
    assert metrics.r_ratio(ONE + 3 * OTHER, ONE) == pytest.approx(3, 0.02)
    sine = 30 * np.sin(np.arange(50_000))[:, None]
    assert metrics.attenuation_percent(
        ONE + sine, ONE + sine / 2, sine[:, 0], 250
    ) == pytest.approx(75, 0.01)


def test_the_burg_spectrum_recovers_an_autoregressive_process():
    model = [1, -1.5, 0.9]
    frequencies_hz, density = metrics.burg_spectrum(signal.lfilter([1], model, ONE[:, 0]), 250)
    expected = 2 / 250 * np.abs(signal.freqz([1], model, frequencies_hz, fs=250)[1]) ** 2
    np.testing.assert_allclose(density, expected, rtol=0.12)


def test_artifacts_are_added_at_the_chosen_snr():
    trial = Trial.simulated(Simulator(3, hum=0, heart=0, eyes=0).take(30)).with_artifacts(-7)
    assert metrics.snr_db(trial.truth, trial.eeg) == pytest.approx(-7)


def test_on_the_simulator_the_default_beats_every_published_preset(tmp_path):
    (table,) = evaluate("--plot", tmp_path / "plot.png")["tables"]
    ranked = [row["cascade"] for row in sorted(table["rows"], key=lambda row: -row["snr_db"])]
    assert {*ranked[:4]} == {"default", "leads-only", "bci", "sleep"}
    assert len(ranked) == 13
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_recording_has_a_truth_only_with_added_artifacts(tmp_path):
    flags = (write_record(tmp_path, duration_s=20), "--preset", "default")
    assert "snr_db" not in evaluate(*flags)["tables"][0]["rows"][1]
    tables = evaluate(*flags, "--add-snr", -10, "--add-snr", 5)["tables"]
    assert [table["rows"][0]["snr_db"] for table in tables] == pytest.approx([-10, 5], abs=1.5)


def test_the_winner_of_a_sweep_is_a_configuration_that_gives_the_same_figure(tmp_path):
    found = evaluate(
        "--sweep",
        "eog",
        "--order",
        1,
        "--order",
        64,
        "--step",
        0.0001,
        "--plot",
        tmp_path / "p.svg",
    )
    rows = found["tables"][0]["rows"]
    assert {(row["order"], row["references"]) for row in rows} == {(1, 1), (1, 2), (64, 1), (64, 2)}
    (tmp_path / "best.toml").write_text(found["best_toml"])
    again = evaluate("--config", tmp_path / "best.toml")["tables"][0]["rows"][1]
    assert again["snr_db"] == pytest.approx(max(row["snr_db"] for row in rows))


def test_the_papers_run_on_the_simulator_alone():
    found = evaluate("--papers", env={"EEG_STREAMER_DATA": ""})
    assert (found["recordings"], len(found["tables"])) == ([], 8)
    assert found["tables"][0]["rows"][0]["garces-2007"] > 90


def test_the_papers_use_the_recordings_that_are_present(data):
    assert len(evaluate("--papers", "--data", data)["recordings"]) == 3


def test_the_papers_figures_that_hang_on_the_set_up_are_reproduced(data):
    tables = [each["rows"] for each in evaluate("--papers", "--data", data)["tables"]]
    assert tables[0][1]["garces-2007"] > 4  # The least of the paper's patients.
    for row in (each for each in tables[1] if each["order"] == 8):
        assert row["correlation"] == pytest.approx(row["paper correlation"], abs=0.02)
    assert all(
        tables[4][0][f"ours at {db}"] > tables[4][0][f"paper at {db}"] for db in (-20, -10, 0)
    )
    for row in tables[7][:5]:
        assert row["idle, against its input"] == pytest.approx(row["paper snr_db"], abs=6)
        assert row["idle, against the truth"] == pytest.approx(20.9, abs=0.1)


def outcomes_of(made, cleaned):
    return Trial.of(made.labels, made.rate_hz, made.signals).measure(cleaned)


def test_the_truth_has_all_blinks_and_beats_removed_and_its_rhythms_intact():
    made = Simulator(hum=0).take(180)
    raw, true = (outcomes_of(made, each) for each in (made.signals[:, :8], made.truth))
    assert raw["blinks"] == pytest.approx(160 / 3.75, abs=7)
    assert (raw["blinks_removed_%"], raw["heartbeat_removed_%"]) == (0, pytest.approx(0))
    assert min(true["blinks_removed_%"], true["heartbeat_removed_%"]) > 97
    assert true["spikes_left_%"] == 0
    assert max(abs(true["slow_wave_change_%"]), abs(true["spindle_change_%"])) < 10


def test_spikes_and_lost_rhythms_are_measured():
    made = Simulator(hum=0, heart=0).take(120)
    onsets = np.diff(made.artifacts["eog"][:, 0] > 120, prepend=0) > 0
    spiky = made.truth + 150 * onsets[:, None]
    assert outcomes_of(made, spiky)["spikes_left_%"] > 80
    halved = outcomes_of(made, made.signals[:, :8] / 2)
    assert [halved["slow_wave_change_%"], halved["spindle_change_%"]] == pytest.approx([-75, -75])
    assert halved["heartbeat_removed_%"] is None

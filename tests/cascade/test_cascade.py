import numpy as np
import pytest

from streamer import Cascade, ConfigError, InputError
from streamer.evaluation.simulator import Simulator
from tests.support.cascades import clean_live
from tests.support.signals import snr_db


def test_a_stage_without_its_reference_is_left_out_and_the_summary_says_so():
    cascade = Cascade(["C3", "Trigger", "EKG"], 250)
    assert cascade.eeg_labels == ["C3"]
    assert list(cascade.process(np.zeros((5, 3))).artifacts) == ["mains", "ecg", "eog"]
    assert "stage eog: spatial filter on eye events in the EEG alone" in cascade.summary()
    cascade = Cascade(["C3", "Trigger", "EKG"], 250, "leads-only")
    assert cascade.stage_names == ["mains", "ecg"]
    assert "stage eog: left out, no eog channel" in cascade.summary()


@pytest.mark.parametrize("preset", ["default", "garces-2011"])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_simulated_eeg_comes_out_cleaner(preset, mains_hz):
    made = Simulator(mains_hz=mains_hz).take(60)
    cascade = Cascade(made.labels, 250, preset)
    cleaned = clean_live(cascade, made.signals).cleaned
    assert snr_db(made.truth, cleaned, 250) > snr_db(made.truth, made.signals[:, :8], 250) + 4
    assert cascade.status()["mains"].mains_hz == pytest.approx(mains_hz, abs=0.1)


@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_any_numeric_array_is_taken(dtype):
    values = np.asfortranarray(Simulator(2).take(2).signals.round())
    results = [
        Cascade(Simulator(2).labels, 250).process(each).cleaned
        for each in (values, values.astype(dtype), values.tolist())
    ]
    np.testing.assert_array_equal(results[0], results[1])
    np.testing.assert_array_equal(results[0], results[2])


def test_mistakes_name_their_cause():
    with pytest.raises(InputError, match=r"got shape \(2, 5\); expected \(samples, 2\)"):
        Cascade(["C3", "C4"], 250).process(np.zeros((2, 5)))
    with pytest.raises(InputError, match="no EEG channel among ECG, Resp"):
        Cascade(["ECG", "Resp"], 250)
    with pytest.raises(InputError, match="the limit is 10 to 50000 Hz"):
        Cascade(["C3"], 1e6)
    with pytest.raises(InputError, match="the limit is 1 to 2048"):
        Cascade([f"EEG {n}" for n in range(3000)], 250)
    with pytest.raises(ConfigError, match=r"should be one of .*default"):
        Cascade(["C3"], 250, preset="best")

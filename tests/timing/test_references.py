"""References from streams of their own."""

import numpy as np
import pytest

from streamer import Config
from streamer.evaluation.simulator import Simulator
from streamer.timing.reference import Reference
from streamer.timing.resampler import Resampler
from tests.support.rig import Rig, stream_of
from tests.support.signals import rms, snr_db


def shortfall_db(rig, duration_s, skip_s=30):
    apart, together = rig.run(duration_s)
    return snr_db(*together, 250, skip_s) - snr_db(*apart, 250, skip_s)


@pytest.mark.parametrize(
    "options",
    [
        {},
        # Matched by arrival, which cannot see that the device sends one sample period late.
        {"offset_s": 1.8e9, "step": 1, "ecg_delay_s": 1 / 130},
        {"lag_s": 0.12, "ecg_delay_s": 0.12, "wait_s": 1},
    ],
)
def test_separate_streams_clean_within_2_db_of_one(options):
    rig = Rig(**options)
    assert shortfall_db(rig, 150, skip_s=60) < 2
    assert [each.health().state for each in rig.pipeline.references] == ["aligned"] * 2
    assert not rig.pipeline.bad_channels()


@pytest.mark.long
def test_they_stay_within_2_db_for_8_hours():
    rig = Rig()
    shortfalls_db = [shortfall_db(rig, 1200) for _ in range(24)]
    print("worst shortfall in dB:", max(shortfalls_db))
    assert max(shortfalls_db) < 2
    assert rig.pipeline.clock.lost_samples == 0


def test_with_too_small_a_budget_the_eeg_leaves_on_time_and_health_names_one_that_is_enough():
    rig = Rig(wait_s=0.2)
    (truth, cleaned), _ = rig.run(60)
    assert len(cleaned) == 15_000 - rig.pipeline.delay_samples == 15_000 - 50 - 30
    health = rig.pipeline.references[0].health()
    assert health.state == "late"
    assert f"{health.wait_needed_s:g} would be" in rig.pipeline.conditions()["reference_late:ECG"]
    enough = Rig(wait_s=health.wait_needed_s)
    enough.run(60)
    assert enough.pipeline.references[0].health().state == "aligned"
    without = Rig(wait_s=0.2)
    without.devices[0].on = False
    assert snr_db(truth, cleaned, 250) > snr_db(*without.run(60)[0], 250) - 0.3


def test_a_lost_source_does_not_put_the_blame_on_the_references_electrodes():
    rig = Rig()
    rig.run(20)
    rig.pipeline.flush()
    assert not rig.pipeline.bad_channels()


def test_a_reference_may_start_late_vanish_and_return_without_a_click():
    rig = Rig(preset="leads-only")  # The default would go on from the EEG alone.
    rig.devices[0].on = rig.devices[1].on = False
    rig.run(30)
    assert not rig.removed("ecg").any()
    assert rig.pipeline.conditions().keys() == {"reference_silent:ECG", "reference_silent:EOG"}
    rig.devices[0].on = rig.devices[1].on = True
    rig.run(4)
    assert not rig.pipeline.bad_channels()  # Its absence was no fault of an electrode.
    assert shortfall_db(rig, 86, skip_s=41) < 2
    largest = {stage: np.abs(np.diff(rig.removed(stage), axis=0)).max() for stage in ("ecg", "eog")}
    for on in (False, True):
        rig.devices[0].on = rig.devices[1].on = on
        rig.run(11)
        for stage, step_uv in largest.items():
            assert np.abs(np.diff(rig.removed(stage), axis=0)).max() < 1.2 * step_uv
            assert rig.removed(stage)[-1000:].any() == on
    assert shortfall_db(rig, 60, skip_s=5) < 2


@pytest.mark.parametrize(
    ("rate_hz", "tone_hz", "gain"), [(130, 25, 1), (2000, 40, 1), (2000, 230, 0)]
)
def test_resampling_keeps_the_band_and_stops_what_would_alias(rate_hz, tone_hz, gain):
    resampler, times_s = Resampler(1, rate_hz, 250, 10), np.arange(5 * rate_hz) / rate_hz
    resampler.append(times_s, 7e4 + np.sin(2 * np.pi * tone_hz * times_s)[:, None])
    wanted_s = 1.0013 + np.arange(500) / 250
    expected = 7e4 + gain * np.sin(2 * np.pi * tone_hz * wanted_s)
    assert rms(resampler.read(wanted_s)[:, 0] - expected) < 0.005
    assert np.isnan(resampler.read(np.array([-1, 4.99, np.nan]))).all()


def test_a_left_and_a_right_lead_reach_the_columns_of_a_pair():
    reference = Reference(Config(references=[{"type": "EOG"}]).references[0], 250, 0.1)
    assert reference.route(stream_of("EOG", ["Status", "ROC", "VEOG", "LOC"], 250)) == {
        0: 3,
        1: 1,
        2: 2,
    }


@pytest.mark.parametrize("offset_s", [-3.0, -0.4, 0.08, 0.56, 4.0])
def test_a_steady_offset_in_a_references_stamps_is_found_from_the_signals(offset_s):
    rig = Rig(offset_s=offset_s)
    rig.devices[1]._shift_s = -offset_s / 2
    assert shortfall_db(rig, 240, skip_s=150) < 3
    lags_s = [each.health().lag_s for each in rig.pipeline.references]
    assert lags_s == pytest.approx([offset_s, -offset_s / 2], abs=0.01)
    assert not rig.pipeline.conditions()


def test_a_reference_from_another_person_is_named_as_explaining_nothing():
    rig, heart = Rig(), Simulator(seed=9).heart_uv
    rig.devices[0]._signal = lambda times_s: heart(1.13 * times_s)[:, :1]
    rig.run(100)
    assert rig.pipeline.conditions().keys() == {"reference_explains_nothing:ECG"}
    assert rig.pipeline.references[0].lag_s == 0

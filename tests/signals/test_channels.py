import mne
import pytest

from streamer import ConfigError
from streamer.signals.channels import ChannelSettings, guess_roles, resolve_montage, side_of
from streamer.signals.streams import Channel
from streamer.signals.units import microvolts_per_unit

SPELLINGS = {
    "eeg": ["EEG (C4-A1)", "EEG Fp2-Ref", "Fc5.", "Cz", "E17", "TP9", "O2-M1"],
    "ecg": ["ECG ECG", "EKG", "ECG1"],
    "eog": ["EOG (right)", "EOG horizontal", "VEOG", "LOC", "ROC", "E1-M2", "EOGh", "X2:REOG"],
    "emg": ["EMG submental", "Chin1-Chin2"],
    "other": ["Resp (nasal)", "BP", "Status", "Trigger", "acc1", "Right AUX", "STI 014", "SpO2"],
}


def roles(*labels, stream_type="EEG", **settings):
    channels = [Channel(label) for label in labels]
    return list(resolve_montage(channels, ChannelSettings(**settings), stream_type).roles)


@pytest.mark.parametrize("case", [str, str.upper, str.lower])
@pytest.mark.parametrize("role", SPELLINGS)
def test_real_spellings_get_their_role(role, case):
    assert roles(*map(case, SPELLINGS[role])) == [role] * len(SPELLINGS[role])


def test_e1_and_e2_are_eye_leads_in_a_sleep_montage_and_scalp_on_a_net():
    assert roles("E1", "E2", "C3") == ["eog", "eog", "eeg"]
    assert set(roles(*(f"E{n}" for n in range(1, 257)))) == {"eeg"}


def test_an_eeg_stream_without_labels_is_all_eeg():
    assert roles("", "") == roles("", "", stream_type="ExG") == ["eeg", "eeg"]


def test_types_count_but_a_trigger_typed_eeg_is_not_filtered():
    channels = [Channel("X1", "ECG"), Channel("Trigger", "EEG"), Channel("X2", "stim")]
    assert guess_roles(channels) == ["ecg", "other", "other"]


def test_settings_assign_by_label_or_index():
    assert roles("C3", "X1", "X2", "EOG", ecg=["x1"], eog=[2]) == ["eeg", "ecg", "eog", "other"]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"ecg": ["Heart"]}, "no such channel among C3, X, X"),
        ({"ecg": [3]}, "indices run from 0 to 2"),
        ({"ecg": ["X"]}, "give an index"),
        ({"ecg": [0], "eog": [0]}, "a channel has one role"),
    ],
)
def test_an_assignment_that_does_not_fit_is_refused(settings, cause):
    with pytest.raises(ConfigError, match=cause):
        roles("C3", "X", "X", **settings)


def test_units():
    assert {microvolts_per_unit(unit) for unit in ("microvolts", "uV", "µV", "μV", "-6")} == {1}
    assert [microvolts_per_unit(unit) for unit in ("mV", "V", "0")] == [1e3, 1e6, 1e6]
    assert {microvolts_per_unit(unit) for unit in ("counts", "INT_16", "", "mmHg")} == {None}


@pytest.mark.parametrize("stream_type", ["EEG", ""])
@pytest.mark.parametrize(
    "name", [n for n in mne.channels.get_builtin_montages() if "artinis" not in n]
)
def test_every_name_in_mnes_eeg_montages_is_eeg(name, stream_type):
    labels = mne.channels.make_standard_montage(name).ch_names
    found = roles(*labels, "Status", "HEO", stream_type=stream_type)
    assert found == ["eeg"] * len(labels) + ["other", "eog"]


@pytest.mark.parametrize("stream_type", ["EEG", ""])
@pytest.mark.parametrize(
    ("role", "labels"),
    [
        (
            "eeg",
            "C3A2|C4M1|c3_m2|O2:A1|F4 M1|AFp3|CB1|Fpz-Cz|T8-P8-0|POL Fp1|Fz (uV)|C3-A1+A2|O2|PO2",
        ),
        ("eog", "E1M2|E1_M2|E2:M1|EEG E2-M2|E1-Fpz|HEO|VEO|HEOL|LOCA2|ROC-A1|LEOG|EOG(L)|L Eye"),
        ("ecg", "ECGII|EKG1-EKG2|ECG L-ECG R"),
        ("emg", "Chin|ChinL|EMG1|LLeg|Leg/R|LAT|Tibialis"),
        ("other", "O2 Sat|O2Sat|O2 level|O2 %|SaO2|EtCO2|CO2|Pulse|T1 temp|Position|PTAF|Snore"),
    ],
)
def test_sleep_labs_spellings(role, labels, stream_type):
    found = {
        each: roles("C3-M2", "C4-M1", each, stream_type=stream_type)[2]
        for each in labels.split("|")
    }
    assert found == dict.fromkeys(found, role)


def test_the_sides_of_eye_leads_are_read_without_a_separator():
    assert [*map(side_of, ["E1M2", "E2_M1", "LOCA2", "ROC-A1", "HEO"])] == [
        *["left", "right"] * 2,
        None,
    ]


@pytest.mark.parametrize(
    ("eeg", "eog", "ecg", "other"),
    [
        ("EEG|EEG(sec)|EEG sec|EEG 2", "EOG(L)", "ECG", "H.R.|OX stat|THOR RES|NEW AIR"),
        (
            "EEG FP1-REF|EEG T1-LE",
            "EEG ROC-REF|EEG LUC-REF",
            "EEG EKG1-REF",
            "PHOTIC-REF|IBI|SUPPR",
        ),
        ("FP1-A2|CZ2-A1", "EOG1-A1", "ECG", "VTH|NAF2P-A1|PCPAP|PHONO"),
        ("FP1-F7|T8-P8-0|C2-CS2", "LOC-ROC", "EKG1-CHIN", "-|.|VNS"),
        ("RAW_TP9|RAW_AF7", "", "", "Delta_TP9|HSI_TP9|AUX_RIGHT|HeadBandOn"),
        (
            "EEG.AF3|EEG.O1",
            "",
            "",
            "EEG.Counter|EEG.RawCq|EEG.FwClockTime|CQ.AF3|POW.AF3.Theta|RAW_CQ",
        ),
        ("EEG P3-Pz|EEG A1-Pz", "", "EEG X1:ECG-Pz", "EEG X3-Pz|EEG CM-Pz|ADC_Status|Trigger"),
    ],
    ids=["SHHS", "TUH", "DREAMS", "CHB-MIT", "Mind Monitor", "Emotiv", "DSI"],
)
def test_the_labels_of_public_sets_and_headsets_get_their_roles(eeg, eog, ecg, other):
    groups = {"eeg": eeg, "eog": eog, "ecg": ecg, "other": other}
    roles = {label: role for role, labels in groups.items() for label in labels.split("|") if label}
    assert dict(zip(roles, guess_roles(list(map(Channel, roles)), ""), strict=True)) == roles

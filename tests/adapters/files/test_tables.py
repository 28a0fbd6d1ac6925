"""CSV, TSV and text, as headsets and spreadsheets save them."""

import csv
from datetime import date

import numpy as np
import pytest

from streamer import InputError
from streamer.adapters.files.opening import open_recording, open_tracks
from streamer.signals.channels import ChannelSettings
from tests.support.files import MADE, clean, read_all
from tests.support.processes import Client, command

EEG = MADE.signals[:3000, :2].round(3)
HEADER = "time,Fp1,Fp2,Marker"
ROWS = [f"{at / 250:.3f},{a},{b},{7 * (at == 500)}" for at, (a, b) in enumerate(EEG)]
TEXT = "\n".join([HEADER, *ROWS]) + "\n"


def saved(folder, text, name="in.csv"):
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def notes_of(recording):
    return [(round(each.onset_s, 3), each.text) for each in recording.annotations()]


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.replace(",", ";"),
        TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace(",", "\t").replace(".", ","),
        TEXT.replace(",", "  "),
        TEXT.replace(",", '","').replace("\n", '"\n"').replace(".", ",").join('""')[:-2],
        TEXT.replace("\n", ",\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace("\n", "\n\n").replace("\n1.000,", "\n,,,\n1.000,"),
        TEXT.replace("Marker\n", "Marker\ns,uV,uV,\n"),
        "Subject, 12\nRecorded 2024-03-01,,,\n\n" + TEXT,
        ("Größe\n" + TEXT).encode("cp1252"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-8-sig"),
        TEXT + "12.000,3",
    ],
    ids=lambda _: "",
)
def test_any_way_of_saving_gives_the_same_recording(tmp_path, text):
    recording = open_recording(source := saved(tmp_path, text))
    assert [each.label for each in recording.signals] == ["Fp1", "Fp2", "Marker"]
    assert (recording.frame_s, notes_of(recording)) == (0.004, [(2, "7")])
    np.testing.assert_array_equal(np.column_stack(read_all(source)[:2]), EEG)
    assert bool(recording.damage) == (text == TEXT + "12.000,3")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (TEXT.replace("\n4.000,", "\n4.000,x"), "line 1002: column 'Fp1' has 'x"),
        (TEXT.replace("\n4.000,", "\n4.000,1\n4.000,"), "line 1002: it has too few cells"),
        (TEXT.replace("\n4.000,", "\n4.000,1,"), "line 1002: it has too many cells"),
        ("C3,C4\n1.5,2\n2.5,3\n", "give --rate"),
        ("Time,C3\n" + "".join(f"{at},1.5\n" for at in range(99)), "give --rate"),
        (
            "TimeStamp,RAW_TP9\n"
            + "".join(f"2024-01-01 10:00:{at}.000,1\n" for at in range(10, 59)),
            "Constant",
        ),
        ("", "holds no samples"),
        ("Dear reader,\nhello\n", "holds no samples"),
    ],
    ids=lambda _: "",
)
def test_a_bad_table_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(saved(tmp_path, text))


@pytest.mark.parametrize("bunch", [1, 12, 120])
@pytest.mark.parametrize(("start", "scale"), [(0, 1), (1.7e9, 1), (1.7e9, 1000)])
def test_bunched_stamps_are_no_gaps_and_a_real_gap_is_one(tmp_path, bunch, start, scale):
    counts = np.arange(80_000)
    late_s = np.random.default_rng(0).exponential(0.01 * (bunch > 1), len(counts)).repeat(bunch)
    times_s = (
        start + (counts // bunch + 1) * bunch / 256.02 + late_s[counts] + 3 * (counts >= 67_200)
    )
    rows = "".join(f"{scale * each:.3f},1.5\n" for each in times_s)
    recording = open_recording(saved(tmp_path, "timestamps,TP9\n" + rows))
    assert (1 / recording.frame_s, recording.breaks_s()) == (256, [67_200 / 256])
    assert recording.details.start_date == (date(2023, 11, 14) if start else None)


def test_mind_monitors_events_and_band_powers_are_no_eeg(tmp_path):
    rows = ["TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,HeadBandOn,Elements"]
    for at, (a, b) in enumerate(EEG):
        stamp = f"2024-03-01 10:00:{at // 12 * 12 / 256:06.3f}"
        rows += [f"{stamp},,,,,,,,/muse/elements/blink"] * (at in (0, 512, 513))
        rows.append(f"{stamp},0.5,{a},{b},{a},{b},800.1,1")
    source = saved(tmp_path, "\n".join(rows))
    (track,) = open_tracks(source, ChannelSettings())
    assert track.roles == ("other", *["eeg"] * 4, "other", "other")
    assert (track.stream.rate_hz, track.recording.frame_count) == (256, 3000)
    assert notes_of(track.recording) == [(at, "/muse/elements/blink") for at in (0, 2, 2.004)]
    clean(source, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text().count(",,,,,,,,/muse/elements/blink") == 3


@pytest.mark.parametrize(
    "name", ["muse-lsl.csv", "openbci-v4.txt", "openbci-v6.txt", "emotiv-no-times.csv"]
)
def test_a_real_table_keeps_all_but_its_eeg(data, tmp_path, name):
    source, settings = (
        data / "recordings/text" / name,
        {"source": {"rate_hz": 128}} if "times" in name else {},
    )
    clean(source, tmp_path / "out.csv", settings)
    clean(source, tmp_path / "out.fif", settings)
    before, after = (
        list(csv.reader(each.read_text().splitlines(), skipinitialspace=True))
        for each in (source, tmp_path / "out.csv")
    )
    changed = {
        at
        for one, other in zip(before, after, strict=True)
        for at, cells in enumerate(zip(one, other, strict=True))
        if len({*cells}) > 1
    }
    eeg = {"m": range(1, 5), "o": range(1, 9), "e": range(14)}[name[0]]
    assert changed and changed <= {*eeg}  # noqa: PT018
    written, by_fif = (
        open_recording(tmp_path / "out.csv", 128 if settings else None),
        open_recording(tmp_path / "out.fif"),
    )
    assert (1 / written.frame_s, written.breaks_s()) == (
        {"m": 256, "o": 250, "e": 128}[name[0]],
        [],
    )
    np.testing.assert_allclose(
        *(each.read(0, 3000, [1, 2, 3]) for each in (written, by_fif)), atol=0.02
    )


def test_a_table_keeps_its_style_gains_events_and_runs_no_formula(tmp_path):
    rows = [f"{at / 250};{x[0]:.2f};{'@cmd' * (at == 9)}" for at, x in enumerate(MADE.signals)]
    source = saved(tmp_path, "\n".join(["time;Fp1;=Remark", *rows]).replace(".", ","))
    assert any("2 texts" in each for each in clean(source, tmp_path / "out.csv", annotate=True))
    text = (tmp_path / "out.csv").read_text()
    assert text.startswith("time;Fp1;'=Remark;Annotations\n0,0;")
    assert ";'@cmd;" in text
    assert {each.text for each in open_recording(tmp_path / "out.csv").annotations()} == {
        "@cmd",
        "blink",
    }


def test_the_rate_flag_reaches_clean_and_replay(launch, tmp_path):
    source = saved(tmp_path, "Fp1,Fp2\n" + "".join(f"{a},{b}\n" for a, b in EEG))
    assert command("clean", source, "-o", tmp_path / "out", "--rate", 250).returncode == 0
    assert open_recording(tmp_path / "out/in.csv", 250).frame_count == 3000
    launch("replay", source, "--rate", 250, "--speed", 20, "--wait-for-consumer")
    client = Client("in")
    np.testing.assert_array_equal(client.take(1000)[0], EEG[:1000])
    assert client.info.nominal_srate() == 250


def test_a_row_of_dashes_for_units_is_no_sample(tmp_path):
    recording = open_recording(saved(tmp_path, "\n".join([HEADER, "-,-,-,", *ROWS])))
    assert (recording.frame_count, notes_of(recording)[0][0]) == (3000, 2)


@pytest.mark.parametrize("row", [0, 1500])
@pytest.mark.parametrize("error", ["#DIV/0!", "#VALUE!", "#NAME?"])
def test_a_row_that_starts_with_a_spreadsheets_error_is_not_dropped(tmp_path, error, row):
    rows = ROWS.copy()
    rows[row] = error + rows[row][rows[row].index(",") :]
    with pytest.raises(InputError, match=f"line {row + 2}: column 'time'"):
        open_recording(saved(tmp_path, "\n".join([HEADER, *rows])))

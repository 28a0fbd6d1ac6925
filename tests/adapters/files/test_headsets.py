"""Tables as each maker's program writes them, and as spreadsheets spoil them."""

import csv
from datetime import UTC, datetime, time, timedelta

import numpy as np
import pytest

from streamer import InputError
from streamer.adapters.files.opening import open_recording, open_tracks
from streamer.signals.channels import ChannelSettings
from tests.support.files import clean, read_all
from tests.support.signals import brain

UNIX_S = 1_700_000_000  # 22:13:20 UTC.
MUSE = "timestamps,TP9,AF7,AF8,TP10,Right AUX"
OPENBCI = "%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz"


def saved(folder, top, rows, between=","):
    lines = [top] * bool(top) + [between.join(map(str, row)) for row in rows]
    (folder / "in.csv").write_text("\n".join(lines) + "\n", "utf-8")
    return folder / "in.csv"


def eeg(count, width):
    return brain(count, width).round(2).tolist()


def clock(unix_s, zone_h=0):
    return f"{datetime.fromtimestamp(unix_s, UTC) + timedelta(hours=zone_h):%F %T.%f}"[:-3]


def texts_of(recording):
    return [each.text for each in recording.annotations()]


@pytest.mark.parametrize("rate_hz", [128, 256, 1000])
@pytest.mark.parametrize(
    ("stretch", "lost_s"), [(1104, 30), (228, 12 / 256), (60, 0.5), (3000, 0.1)]
)
def test_the_rate_comes_from_the_stretches_between_any_number_of_gaps(
    tmp_path, rate_hz, stretch, lost_s
):
    rows = np.arange(12_000)
    stamps_s = UNIX_S + rows / rate_hz + rows // stretch * lost_s
    recording = open_recording(
        saved(tmp_path, "timestamps,TP9", ((f"{s:.3f}", 1) for s in stamps_s))
    )
    assert 1 / recording.frame_s == pytest.approx(rate_hz)
    assert recording.breaks_s() == pytest.approx(rows[stretch::stretch] / rate_hz)


def test_so_it_does_with_bunched_and_late_stamps(tmp_path):
    packets = np.arange(9600) // 12
    late_s = np.random.default_rng(0).exponential(0.01, 800)[packets]
    stamps_s = np.maximum.accumulate(UNIX_S + packets * 12 / 256 + late_s) + packets // 50 * 0.5
    recording = open_recording(
        saved(tmp_path, "TimeStamp,RAW_TP9", ((clock(s), 1) for s in stamps_s))
    )
    assert (1 / recording.frame_s, len(recording.breaks_s())) == (256, 15)


@pytest.mark.parametrize("unmarked", [12, 1000])
def test_muse_lsls_markers_need_no_heading(tmp_path, unmarked):
    rows = [
        [f"{UNIX_S + at / 256:.3f}", *row, *[2 * (at == 1280)] * (at >= unmarked)]
        for at, row in enumerate(eeg(2000, 5))
    ]
    recording = open_recording(saved(tmp_path, MUSE, rows))
    assert [(each.onset_s, each.text) for each in recording.annotations()] == [(5, "2")]
    assert recording.frame_count == 2000


@pytest.mark.parametrize("first", [100, 1000])
def test_emotivs_marker_is_its_value(tmp_path, first):
    marks = {first + 100 * at: [at + 1, 1, code] for at, code in enumerate((22, 33, 22))}
    rows = [[at / 128, *row, *marks.get(at, [""] * 3)] for at, row in enumerate(eeg(2000, 1))]
    top = "Timestamp,EEG.AF3,MarkerIndex,MarkerType,MarkerValueInt"
    assert texts_of(open_recording(saved(tmp_path, top, rows))) == ["22", "33", "22"]


@pytest.mark.parametrize(("count", "others"), [(8, 1), (8, 2), (8, 3), (8, 5), (4, 3), (16, 5)])
def test_an_old_openbci_file_has_its_boards_channels_in_every_mode(tmp_path, count, others):
    rows = [
        [at % 256, *row, *[0] * others, clock(UNIX_S + at / 250)[11:]]
        for at, row in enumerate(eeg(1000, count))
    ]
    (track,) = open_tracks(saved(tmp_path, OPENBCI, rows, ", "), ChannelSettings())
    assert track.roles == ("other", *["eeg"] * count, *["other"] * others)


@pytest.mark.parametrize("with_date", [True, False])
def test_openbcis_local_start_row_of_zeros_and_cut_stamp(tmp_path, with_date):
    rows = [["0.0"] * 14] + [
        [
            at,
            *row,
            0,
            0,
            0,
            clock(UNIX_S + at / 250, -5)[11 * (not with_date) :],
            1000 * UNIX_S + 4 * at,
        ]
        for at, row in enumerate(eeg(1000, 8))
    ]
    rows[-1][-1] = 1700
    recording = open_recording(saved(tmp_path, OPENBCI, rows, ", "))
    assert (recording.details.start_time, texts_of(recording)) == (time(17, 13, 20), [])
    assert recording.frame_count == 1000


@pytest.mark.parametrize("scale", [1, 1000])
def test_unix_stamps_need_no_heading(tmp_path, scale):
    rows = [[*row, f"{scale * (UNIX_S + at / 250):.3f}"] for at, row in enumerate(eeg(1000, 4))]
    recording = open_recording(saved(tmp_path, "", rows, "\t"))
    assert (1 / recording.frame_s, len(recording.signals)) == (250, 4)


@pytest.mark.parametrize(
    ("between", "spell"),
    [
        (",", lambda value: f'"{value:,.2f}"'),
        (",", lambda value: f"{value:.2f}".replace("-", "\u2212")),
        (";", lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,"))),
        (";", lambda value: f"{value:,.2f}".replace(",", "\u00a0").replace(".", ",")),
    ],
)
def test_a_spreadsheets_numbers_are_a_channel(tmp_path, between, spell):
    values = (100 * brain(1000, 1)[:, 0]).round(2)
    rows = [[spell(at / 100), spell(value)] for at, value in enumerate(values)]
    source = saved(tmp_path, between.join(["Time", "C4"]), rows, between)
    np.testing.assert_allclose(read_all(source)[0], values)


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (lambda at: '"eyes shut' * (at in (500, 1500)), "line 502: a quote"),
        (lambda at: '"eyes shut' * (at == 5), "line 7: a quote"),
        (lambda at: f"{at} µV", "line 2: column 'C4' has '0 µV'"),
        (lambda at: at if at > 450 else "#DIV/0!", "line 2: column 'C4' has text"),
        (lambda at: "1.5," * 300_000 * (at == 700), "line 702: longer than the limit"),
    ],
)
def test_what_would_lose_rows_or_a_channel_is_refused_with_its_line(tmp_path, cells, cause):
    name = "Marker" if "quote" in cause else "C4"
    source = saved(tmp_path, f"Time,C3,{name}", ([at / 250, 1.5, cells(at)] for at in range(2000)))
    with pytest.raises(InputError, match=cause):
        open_recording(source)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_a_marker_far_down_keeps_its_letters_and_its_lines(tmp_path, encoding):
    rows = ([at / 250, 1.5, '"Tür zu,\nLicht aus"' * (at == 60_000)] for at in range(70_000))
    source = saved(tmp_path, "Time,C3,Marker", rows)
    source.write_bytes(source.read_text("utf-8").encode(encoding))
    recording = open_recording(source)
    assert (recording.frame_count, texts_of(recording)) == (70_000, ["Tür zu,\nLicht aus"])


@pytest.mark.parametrize(
    ("name", "usual", "text"), [("Timestamp", 4, "=1+1"), ("Marker", "", "a;=1+1\t@b")]
)
def test_no_cell_runs_as_a_formula_at_any_separator(tmp_path, name, usual, text):
    rows = [[at / 250, *row, text if at == 700 else usual] for at, row in enumerate(eeg(1000, 1))]
    clean(saved(tmp_path, f"Time,C3,{name}", rows), tmp_path / "out.csv")
    lines = (tmp_path / "out.csv").read_text().splitlines()
    cells = {cell for mark in ",;\t" for row in csv.reader(lines, delimiter=mark) for cell in row}
    assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert texts_of(open_recording(tmp_path / "out.csv")) == [text] * (name == "Marker")

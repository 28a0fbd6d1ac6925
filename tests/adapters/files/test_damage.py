"""Files from a recorder that died, and conversions that other readers must accept."""

import datetime
import struct

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from streamer import InputError
from streamer.adapters.files.opening import open_recording, open_tracks
from streamer.signals.channels import ChannelSettings
from tests.support.files import (
    MADE,
    clean,
    patch,
    read_all,
    read_elsewhere,
    write_psg,
    write_record,
)


def damage(remarks):
    of_cleaning = ("left alone", "stage", "Stage", "Power rose")
    return " ".join(each for each in remarks if not each.startswith(of_cleaning))


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize(
    ("stated", "tail", "kept_s", "said"),
    [
        (b"10", 0, 40, "claims 10 records; all 40 whole records"),
        (b"0", 0, 40, "claims 0 records"),
        (b"-1", -100, 39, "bytes of a cut record were dropped"),
        (b"", 0, 40, "claims no records"),
        (b"40", -100, 39, "claims 40 records, and"),
        (b"10", 9000, 40, "all 40 whole records"),
        (b"40", 9000, 40, None),
    ],
)
def test_every_whole_record_is_kept_and_padding_is_no_damage(
    tmp_path, suffix, stated, tail, kept_s, said
):
    source = tmp_path / f"in{suffix}"
    clean(write_psg(tmp_path / "whole.edf"), source)
    whole, data = read_all(source)[2], source.read_bytes()
    data = data[:236] + stated.ljust(8) + data[244:]
    source.write_bytes(data[:tail] if tail < 0 else data + bytes(tail))
    remarks = damage(clean(source, tmp_path / f"out{suffix}"))
    np.testing.assert_allclose(
        read_elsewhere(tmp_path / f"out{suffix}")[2], whole[: 250 * kept_s], atol=1e-9
    )
    assert said in remarks if said else not remarks


@pytest.mark.parametrize(
    ("stated", "tail", "kept", "said"),
    [
        (b"1000", -4997, 500, "claims 1000 frames, and 3 bytes of a cut frame"),
        (b"200", 0, 1000, "claims 200 frames"),
        (b"0", -3, 999, "7 bytes"),
        (b"-1", 0, 1000, None),
        (b"1000", 512, 1000, None),
    ],
)
def test_every_whole_wfdb_frame_is_kept(tmp_path, stated, tail, kept, said):
    source = write_record(tmp_path)
    whole, data = read_all(source)[2], source.with_suffix(".dat").read_bytes()
    patch(source.with_suffix(".hea"), b"250 1000", b"250 " + stated)
    source.with_suffix(".dat").write_bytes(data[:tail] if tail < 0 else data + bytes(tail))
    remarks = damage(clean(source, tmp_path / "out.hea"))
    np.testing.assert_allclose(read_elsewhere(tmp_path / "out.hea")[2], whole[:kept])
    assert said in remarks if said else not remarks


def xdf_chunks(tags=""):
    """Two headers, and then 99 chunks of 25 samples."""

    def chunk(tag, content):
        return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content

    info = (
        "<info><name>Amp</name><type>EEG</type><nominal_srate>250</nominal_srate><channel_count>1"
        "</channel_count><channel_format>double64</channel_format><desc><channels><channel>"
        f"<label>Cz</label><unit>uV</unit>{tags}</channel></channels></desc></info>"
    )
    rows = [
        b"\10" + struct.pack("<2d", 9 + at / 250, value)
        for at, value in enumerate(MADE.truth[:2475, 0])
    ]
    return [
        b"XDF:" + chunk(1, b"<info><datetime>2021-05-04T10:30:00+0200</datetime></info>"),
        chunk(2, b"\1\0\0\0" + info.encode()),
        *(chunk(3, b"\1\0\0\0\1\31" + b"".join(rows[at : at + 25])) for at in range(0, 2475, 25)),
    ]


@pytest.mark.parametrize(
    ("spoil", "kept", "said"),
    [
        (lambda chunks: [*chunks[:-1], chunks[-1][:99]], 2450, "bytes that are no whole chunk"),
        (lambda chunks: [*chunks[:50], b"\xff" * 333, *chunks[50:]], 2475, "333 bytes"),
        (lambda chunks: [*chunks, bytes(4096)], 2475, None),
    ],
)
def test_every_whole_xdf_chunk_is_kept(tmp_path, spoil, kept, said):
    (tmp_path / "in.xdf").write_bytes(b"".join(spoil(xdf_chunks())))
    (track,) = open_tracks(tmp_path / "in.xdf", ChannelSettings())
    np.testing.assert_array_equal(track.samples[:, 0], MADE.truth[:kept, 0])
    remarks = damage(clean(tmp_path / "in.xdf", tmp_path / "out.bdf"))
    assert said in remarks if said else "damaged" not in remarks
    assert "missing" not in remarks


@pytest.mark.parametrize("suffix", [".edf", ".hea", ".fif"])
def test_an_xdfs_start_and_stated_scale_reach_the_output_despite_a_vendors_tag(tmp_path, suffix):
    tags = "<scaling_factor>0.1</scaling_factor><ns:range_µV>1</ns:range_µV>"
    in_counts = b"".join(xdf_chunks(tags)).replace(b"<unit>uV<", b"<unit>AD<")
    (tmp_path / "in.xdf").write_bytes(in_counts)
    clean(tmp_path / "in.xdf", output := tmp_path / f"out{suffix}")
    details = open_recording(output).details
    assert (details.start_date, details.start_time) == (
        datetime.date(2021, 5, 4),
        datetime.time(10, 30),
    )
    assert read_all(output)[0].std() == pytest.approx(0.1 * MADE.truth[:2475, 0].std(), rel=0.02)


@pytest.mark.parametrize("suffix", [".edf", ".bdf", ".fif"])
@pytest.mark.parametrize("rest", [0, 0xFF00])
def test_triggers_in_a_bdfs_status_survive(tmp_path, suffix, rest):
    codes = np.full(10_000, rest)
    codes[[300, 900, 1500]] += [4, 2, 255]
    full = (-(2**23), 2**23 - 1)
    status = edfio.BdfSignal(
        (codes + 0x9C0000 - 2**24) * 1.0, 250, label="Status", physical_range=full
    )
    edfio.Bdf([edfio.BdfSignal(MADE.signals[:, 0], 250, label="Cz"), status]).write(
        tmp_path / "in.bdf"
    )
    patch(
        tmp_path / "in.bdf", b"-8388608", b"-187470 "
    )  # The EEG's range, as some writers leave it.
    clean(tmp_path / "in.bdf", tmp_path / f"out{suffix}")
    raw = mne.io.read_raw(tmp_path / f"out{suffix}", verbose="error")
    assert raw.get_channel_types() == ["eeg", "stim"]
    np.testing.assert_array_equal(raw.get_data("Status")[0].astype(int) & 0xFFFF, codes)


def test_an_unknown_format_gets_the_list_of_those_that_are_read(tmp_path):
    (tmp_path / "notes.pdf").write_text("1,2\n")
    with pytest.raises(InputError, match=r"These can: EDF .*XDF.*BrainVision.*FIF"):
        clean(tmp_path / "notes.pdf", tmp_path / "out.edf")


@pytest.mark.parametrize("suffix", [".edf", ".bdf"])
@pytest.mark.parametrize(
    "name",
    [
        "slpdb/slp41",
        "edf/eegmat00.edf",
        "edf/short_psg.edf",
        "edf/short_psg.bdf",
        "edf/test_subsecond.edf",
        "xdf/clock_resets.xdf",
        "xdf/minimal.xdf",
        "xdf/openbci_emg_228s.xdf",
    ],
)
def test_three_readers_agree_on_what_we_write(data, tmp_path, name, suffix):
    clean(data / "recordings" / name, output := tmp_path / f"out{suffix}", annotate=True)
    with pyedflib.EdfReader(str(output)) as reader:
        for at, values in enumerate(read_elsewhere(output)):
            np.testing.assert_allclose(
                reader.readSignal(at), values, atol=1e-6 * np.abs(values).max()
            )
        assert len(reader.readAnnotations()[0]) == len(open_recording(output).annotations())

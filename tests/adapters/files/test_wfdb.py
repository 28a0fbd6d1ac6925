import numpy as np
import pytest
import wfdb

from streamer.adapters.files.opening import open_recording, open_tracks
from streamer.adapters.player import Player, Timeline
from streamer.config import ReplaySettings
from streamer.service.ports import SourceEndedError
from streamer.signals.channels import ChannelSettings
from tests.support.files import read_all, write_record

RECORDS = ["slpdb/slp41", "nstdb/noise"] + [
    f"wfdb/{name}"
    for name in ("03700181", "310derive", "a103l", "binformats", "test01_00s_skewframe")
]


@pytest.mark.parametrize("name", RECORDS)
def test_reading_in_pieces_equals_wfdb_reading_whole(data, name):
    path = data / "recordings" / name
    whole = wfdb.rdrecord(str(path), smooth_frames=False).e_p_signal
    recording = open_recording(path)
    size, total = recording.frame_count // 3 + 1, recording.frame_count
    pieces = [
        recording.read(first, min(size, total - first), range(len(whole)))
        for first in range(0, total, size)
    ]
    for index, expected in enumerate(whole):
        np.testing.assert_allclose(np.concatenate([each[index] for each in pieces]), expected)


def test_a_two_digit_year_is_read(data):
    folder = data / "recordings/slpdb"
    np.testing.assert_array_equal(read_all(folder / "two_digit_year"), read_all(folder / "slp41"))


@pytest.mark.parametrize("encoding", ["utf-8", "latin-1"])
def test_a_micro_sign_and_crlf_in_the_header_are_read(tmp_path, encoding):
    header = write_record(tmp_path).with_suffix(".hea")
    header.write_bytes(
        header.read_text().replace("uV", "µV").replace("\n", "\r\n").encode(encoding)
    )
    assert open_recording(header).signals[0].unit == "µV"


def test_segments_are_joined_and_a_pause_between_them_is_missing_data(tmp_path):
    one, two = (write_record(tmp_path, f"part{seed}", seed=seed) for seed in (1, 2))
    (tmp_path / "all.hea").write_text("all/3 5 250 2100\npart1 1000\n~ 100\npart2 1000\n")
    expected = np.hstack([read_all(one), np.full((5, 100), np.nan), read_all(two)])
    np.testing.assert_array_equal(read_all(tmp_path / "all"), expected)


def play(path, step_s, **settings):
    """How many samples are out after each step of a fake clock, and their stamps."""
    clock = [100.0]
    (track,) = open_tracks(path, ChannelSettings())
    player = Player(track, Timeline([track], ReplaySettings(**settings), lambda: clock[0]))
    stamps, counts = [], []
    for _ in range(500):
        try:
            while block := player.pull(0):
                stamps.extend(block.stamps_s)
        except SourceEndedError:
            break
        counts.append(len(stamps))
        clock[0] += step_s
    player.close()
    return np.array(counts), np.array(stamps)


def test_looped_replay_keeps_the_rate_without_drift(tmp_path):
    counts, stamps = play(write_record(tmp_path), 0.0173, loop=True, speed=3)
    assert np.abs(counts - 1 - np.arange(500) * 0.0173 * 3 * 250).max() <= 1
    np.testing.assert_allclose(stamps, 100 + np.arange(len(stamps)) / 250, rtol=0, atol=1e-9)


def test_replay_starts_where_it_is_told_and_ends_with_the_record(tmp_path):
    assert len(play(write_record(tmp_path), 0.1, start_s=1.5)[1]) == 625

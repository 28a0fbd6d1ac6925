"""No run overwrites an input, writes a file twice, or leaves part of a record behind."""

import numpy as np
import pytest

from streamer.adapters.files.formats._text import fit_labels
from streamer.adapters.files.opening import open_recording
from streamer.adapters.files.paths import check_paths
from streamer.errors import InputError
from tests.support.files import clean, write_psg, write_record
from tests.support.processes import command


@pytest.mark.parametrize(
    ("names", "flags", "cause"),
    [
        (["night.edf", "night-2.edf"], ["--artifacts", "2.edf"], "part of the input"),
        (["a.edf", "a.rec"], ["--format", "bdf"], "would both be written"),
        (["s 1.edf", "s_201.edf"], ["--format", "wfdb"], "s_201.dat"),
    ],
)
def test_a_batch_stops_before_it_writes(tmp_path, names, flags, cause):
    sources = [write_psg(tmp_path / name) for name in names]
    flags = [tmp_path / each if "." in each else each for each in flags]
    done = command("clean", *sources, "-o", tmp_path / "out", *flags, "--force")
    assert (done.returncode, cause in done.stderr) == (2, True)
    assert sorted(tmp_path.iterdir()) == sorted(sources)


def test_side_files_links_and_companions_count(tmp_path):
    with pytest.raises(InputError, match="would both be written"):
        check_paths((tmp_path / f"a.{end}", [tmp_path / "a-report.html"]) for end in ("edf", "bdf"))
    record = write_record(tmp_path, "a_20b")
    with pytest.raises(InputError, match=r"a_20b\.dat is part of the input"):
        check_paths([(record, [tmp_path / "a b.hea"])])
    (tmp_path / "link.edf").hardlink_to(write_psg(tmp_path / "in.edf"))
    with pytest.raises(InputError, match="part of the input"):
        check_paths([(tmp_path / "in.edf", [tmp_path / "link.edf"])])


def test_replacing_a_record_replaces_all_of_its_files(tmp_path):
    clean(write_psg(tmp_path / "marked.edf"), tmp_path / "out.hea")
    (tmp_path / "out.st").write_bytes((tmp_path / "out.atr").read_bytes())
    (tmp_path / "out.txt").write_text("notes")
    clean(write_record(tmp_path), tmp_path / "out.hea", force=True)
    assert open_recording(tmp_path / "out.hea").annotations() == []
    assert {each.suffix for each in tmp_path.glob("out.*")} == {".hea", ".dat", ".txt"}


def test_labels_that_are_alike_in_their_first_letters_stay_apart():
    fitted = fit_labels([f"EEG Electrode number {at}" for at in range(2048)], 16)[0]
    assert len(np.unique(fitted)) == 2048
    assert max(map(len, fitted)) == 16

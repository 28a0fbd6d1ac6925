"""The BCI configuration and the manual's client, over real LSL."""

import json
import re
import sys
import urllib.request

import numpy as np
import pylsl
import pytest

from streamer import Cascade
from tests.support import ROOT
from tests.support.eventful import eventful
from tests.support.processes import Client, free_port, make_outlet, wait_for


def test_the_manuals_cascade_is_kept_between_runs(tmp_path, monkeypatch):
    code = re.findall(r"```python\n(.*?)```", (ROOT / "docs/bci.md").read_text(), re.S)[1]
    monkeypatch.chdir(tmp_path)
    exec(code, names := {})
    assert names["cascade"].take_events()[0].reason == "flat"


def test_events_are_stamped_at_their_onsets_and_the_manuals_client_drops_those_trials(launch):
    labels, signals, _ = eventful()
    source, port = make_outlet("Amp", labels, form="double64"), free_port()
    launch(
        "run", ROOT / "config/bci.toml", "--http", port, env={"EEG_STREAMER_SOURCE__BUFFER_S": "90"}
    )
    code = re.search(r"```python\n(.*?)```", (ROOT / "docs/bci.md").read_text(), re.S)[1]
    decoder, markers = launch(code, program=[sys.executable, "-u", "-c"]), Client("Amp-events")
    decoder.says("connected")
    start_s = pylsl.local_clock()
    source.push_chunk(signals, (start_s + np.arange(len(signals)) / 250).tolist())

    cascade = Cascade(labels, 250, "bci")
    cascade.process(signals)
    expected = cascade.take_events()
    texts, stamps_s = markers.take(len(expected))
    assert (markers.info.type(), markers.info.nominal_srate()) == ("Markers", 0)
    assert stamps_s - start_s == pytest.approx([each.onset_s for each in expected], abs=0.001)
    assert [json.loads(text) for (text,) in texts] == [
        {"kind": each.kind, "duration_s": each.duration_s, "channels": list(each.channels)}
        for each in expected
    ]
    decoder.says("trial 50 ")
    assert "trial 40 dropped" in decoder.log
    assert 20 < decoder.log.count("kept") < 50
    described = Client("Amp-cleaned").info.desc().child("eeg_streamer")
    assert described.child_value("prefilter") == "HP:0.5Hz LP:40Hz"

    def counted():
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as answer:
            return b'eeg_streamer_events_total{kind="channel_back"} 1.0' in answer.read()

    wait_for(counted)

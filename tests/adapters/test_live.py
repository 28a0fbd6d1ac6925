"""The daemon as a process of its own, over real LSL."""

import os
import re
import shlex
import signal
from pathlib import Path

import numpy as np
import pylsl
import pytest
import wfdb

from streamer import Cascade
from streamer.evaluation.simulator import Simulator
from tests.support.cascades import clean_live
from tests.support.files import write_record
from tests.support.people import recording
from tests.support.processes import Client, Outlet, command, make_outlet, wait_for
from tests.support.signals import band, beat_locked, ratio_db


def test_the_one_eeg_stream_is_cleaned_as_the_library_cleans_it(launch):
    made, daemon = Simulator(2).take(4), launch("run")
    markers = Outlet(pylsl.StreamInfo("Cues", "Markers", 1, 0, "string", "cues"))
    daemon.says("waiting for the EEG stream; visible: 'Cues'")
    source = make_outlet("Amp", made.labels, unit="mV", form="double64")
    clients = {name: Client(f"Amp-artifact-{name}") for name in ("mains", "ecg", "eog")}
    clients["cleaned"] = Client("Amp-cleaned")
    stamps = pylsl.local_clock() + np.arange(1000) / 250
    source.push_chunk(made.signals / 1000, stamps.tolist())

    expected = clean_live(cascade := Cascade(made.labels, 250), made.signals)
    for name, values in {"cleaned": expected.cleaned, **expected.artifacts}.items():
        samples, times = clients[name].take(1000)
        np.testing.assert_allclose(samples, values, atol=1e-3)
        np.testing.assert_allclose(times, stamps, rtol=0, atol=0.002)
        assert clients[name].info.type() == ("EEG" if name == "cleaned" else "Artifact")
    info = clients["cleaned"].info
    assert info.source_id() == "eeg-streamer:Amp-id:Amp-cleaned"
    assert info.get_channel_labels() == ["Fp1", "Fp2"]
    assert info.get_channel_units() == ["microvolts"] * 2
    assert "<impedance>1</impedance>" in info.as_xml()
    assert info.desc().child("eeg_streamer").child_value("delay_samples") == str(
        cascade.delay_samples
    )

    second = launch("run")
    second.says("reading 'Amp' (")
    listing = command("streams").stdout
    assert "ECG   ecg" in listing
    assert "carries strings" in listing
    del markers


@pytest.mark.parametrize("name", ["child-v14p", "ward-gpd01"])
def test_real_spikes_and_discharges_come_through_and_blinks_do_not(data, launch, name):
    labels, rate_hz, signals = recording(data, name)
    rate_hz, spiked = round(rate_hz), np.tile(signals, (3, 1))
    if name.startswith("child"):
        blinks = np.load(data / f"people/recordings/{name}.npz")["events"]
        blinks = blinks[blinks > 20 * rate_hz]
        peaks = blinks[:-1][np.diff(blinks) > 2.5 * rate_hz] + round(1.3 * rate_hz)
        pattern, spiked = np.median(band(signals, rate_hz, [1, 30])[blinks], 0), signals.copy()
        for offset in range(-4, 5):
            spiked[peaks + offset] += pattern * np.exp(-((offset / rate_hz / 0.018) ** 2))
    launch("run", env={"EEG_STREAMER_SOURCE__BUFFER_S": "150"})  # All of it comes at once.
    source, client = make_outlet("Amp", labels, rate_hz, form="double64"), Client("Amp-cleaned")
    source.push_chunk(spiked, (pylsl.local_clock() + np.arange(len(spiked)) / rate_hz).tolist())
    cleaned = client.take(len(spiked))[0]
    expected = clean_live(Cascade(labels, rate_hz), spiked).cleaned
    np.testing.assert_allclose(cleaned, expected, atol=0.01)
    before, after = (band(each, rate_hz, [1, 30]) for each in (spiked, cleaned))
    if name.startswith("child"):
        top = pattern.argmax()
        assert np.median(after[peaks, top] / before[peaks, top]) > 0.95
        assert np.median(after[blinks, top] / before[blinks, top]) < 0.25
    else:
        assert ratio_db(before, after - before) > 20


def test_several_streams_are_listed_with_commands_that_work(launch):
    rigs = [("Muse", "one"), ("Muse", "-2 b"), ("Bob's", "one")]
    outlets = [make_outlet(name, ["C3"] * (1 + at), uid=uid) for at, (name, uid) in enumerate(rigs)]
    done = command("run")
    assert done.returncode == 2
    for flags in re.findall(r"(?m)^    eeg-streamer (run .*)", done.stderr):
        launch(*shlex.split(flags)).says("-cleaned")
    names = ("Muse-1-cleaned", "Muse-2-cleaned", "Bob's-cleaned")
    found = wait_for(lambda: (each := pylsl.resolve_streams(1)) and len(each) == 12 and each)
    assert sorted(each.channel_count() for each in found if each.name() in names) == [1, 2, 3]
    del outlets


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_drains_and_exits_0_and_triggers_are_carried(launch, number):
    source = make_outlet("Bob's", ["C3", "Trigger"], form="int16")
    daemon = launch("run", "--stream", "Bob's", "--carry-other-channels")
    daemon.says("publishing Bob's-cleaned")
    found = wait_for(lambda: [s for s in pylsl.resolve_streams() if s.name() == "Bob's-cleaned"])
    inlet = pylsl.StreamInlet(found[0])
    inlet.open_stream(10)
    codes = np.arange(500) % 7
    source.push_chunk(np.column_stack([codes * 3, codes]).astype(np.int16))
    first = inlet.pull_sample(30)[0]
    daemon.popen.send_signal(number)
    rest = inlet.pull_chunk(5, 499)[0]
    assert daemon.wait() == 0
    np.testing.assert_array_equal(np.array([first, *rest])[:, 1], codes)
    assert not pylsl.resolve_byprop("type", "Artifact", timeout=1)


@pytest.mark.parametrize(("preset", "aside"), [("default", '["BP"]'), ("sleep", '["BP", "ECG"]')])
def test_replayed_slp41_loses_its_qrs_spikes(launch, data, preset, aside):
    path = data / "recordings/slpdb/slp41"
    flags = "--speed", 30, "--loop", "--wait-for-consumer", "--preset", preset
    daemon = launch("run", "--replay", path, *flags, env={"EEG_STREAMER_CHANNELS__OTHER": aside})
    cleaned, stamps = Client("slp41-cleaned").take(15_000)
    record = wfdb.rdrecord(str(path))
    ecg, eeg = (1000 * record.p_signal[5000:, column] for column in (0, 2))
    assert ratio_db(beat_locked(eeg, ecg, 250), beat_locked(cleaned[5000:, 0], ecg, 250)) > 6
    np.testing.assert_allclose(np.diff(stamps), 0.004, atol=1e-9)
    assert ("beat-locked template in the EEG alone" in daemon.log) == (preset == "sleep")
    assert f"other channels: {'ECG, ' * (preset == 'sleep')}BP" in daemon.log


def test_replay_stands_in_for_an_amplifier_and_ends_with_the_record(launch, tmp_path):
    path = write_record(tmp_path)
    player = launch("replay", path, "--speed", 4, "--start", 1, "--wait-for-consumer")
    samples, _ = Client("night").take(750)
    np.testing.assert_allclose(samples, wfdb.rdrecord(str(path)).p_signal[250:])
    assert player.wait() == 0


def test_the_demo_logs_plain_lines_without_a_terminal():
    done = command("demo", "--duration", 4)
    assert done.returncode == 0, done.stderr
    assert "removed µV RMS: mains" in done.stderr
    assert "0 lost; SNR" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


def test_the_description_reaches_the_outlets_whole_and_a_stated_scale_is_applied(launch):
    info = pylsl.StreamInfo("Amp", "EEG", 1, 250, "int16", "amp")
    channels = info.desc().append_child("channels").append_child_value("cap", "M")
    channel = channels.append_child("channel").append_child_value("unit", "counts")
    channel.append_child_value("conversion", "0.25").append_child_value("size_µm", "8")
    for number in "12":
        info.desc().append_child("amplifier").append_child_value("ns:range_µV_x41_", number)
    info.desc().append_child("synchronization").append_child_value("offset_mean", "0.045")
    source = Outlet(info)
    launch("run", env={"EEG_STREAMER_CHANNELS__LABELS": '["Cz"]'})
    client = Client("Amp-cleaned")
    source.push_chunk(np.arange(100, dtype="i2")[:, None])
    assert client.take(100)[0][:, 0] == pytest.approx(np.arange(100) / 4)
    text = re.sub(r"\s", "", client.info.as_xml())
    for part in (
        *(f"<amplifier><ns:range_µV_x41_>{number}</" for number in "12"),
        "<synchronization><offset_mean>0.045</offset_mean></synchronization>",
        "<conversion>1</conversion><size_µm>8</size_µm><label>Cz</label>",
        "<cap>M</cap>",
    ):
        assert part in text


def test_smoothed_stamps_are_even_and_readers_are_told_to_keep_them(launch):
    source = make_outlet("Amp", ["C3"])
    launch("run", env={"EEG_STREAMER_OUTPUT__STAMPS": "smoothed"})
    client, start_s = Client("Amp-cleaned"), pylsl.local_clock()
    stamps_s = start_s + (np.arange(2400) // 120 + 1) * 0.48
    source.push_chunk(np.random.default_rng(0).normal(size=(2400, 1)), stamps_s.tolist())
    assert np.diff(client.take(2400)[1]) == pytest.approx(0.004, rel=0.02)
    assert client.info.desc().child("synchronization").child_value("can_drop_samples") == "true"


def test_an_outlet_outside_the_port_range_is_named(launch, tmp_path):
    narrow = (
        Path(os.environ["LSLAPICFG"])
        .read_text()
        .replace("[ports]", "[ports]\nBasePort = 17900\nPortRange = 2")
    )
    (tmp_path / "lsl.cfg").write_text(narrow)
    daemon = launch(
        "run",
        "--replay",
        write_record(tmp_path),
        "--loop",
        env={"LSLAPICFG": str(tmp_path / "lsl.cfg")},
    )
    daemon.says("outlets outside ports 17900-17901")


@pytest.mark.parametrize(
    ("name", "labels", "lookahead_s"),
    [
        ("child-v14p", None, None),
        ("child-v14p", None, 0.5),
        ("sleep-young", "Fz Cz Pz Oz LEOG REOG", None),
    ],
)
def test_real_people_are_cleaned_live_as_by_the_library(launch, data, name, labels, lookahead_s):
    labels, rate_hz, signals = recording(data, name, labels and labels.split())
    signals = signals[: round(280 * rate_hz)]
    source = make_outlet("Amp", labels, rate_hz, form="double64")
    flags = ["--lookahead", lookahead_s] if lookahead_s else []
    launch("run", *flags, env={"EEG_STREAMER_SOURCE__BUFFER_S": "300"})
    client, stamps = Client("Amp-cleaned"), pylsl.local_clock() + np.arange(len(signals)) / rate_hz
    source.push_chunk(signals, stamps.tolist())

    cascade = Cascade(labels, rate_hz, config={"cascade": {"lookahead_s": lookahead_s}})
    expected = cascade.process(signals).cleaned[cascade.delay_samples :]
    samples, times = client.take(len(expected))
    np.testing.assert_allclose(samples, expected, atol=1e-3)
    np.testing.assert_allclose(times, stamps[: len(times)], rtol=0, atol=0.002)

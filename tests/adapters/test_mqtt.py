"""Health through a real broker."""

import contextlib
import signal
import socket
import ssl
import subprocess

import pytest
import trustme

from streamer.adapters.mqtt import _tls_context
from streamer.config import MqttSettings
from tests.support.files import write_record
from tests.support.processes import Client, free_port, wait_for


@pytest.fixture
def run(launch, tmp_path):
    record = write_record(tmp_path, duration_s=60)

    def start(url, **options):
        flags = ("--replay", record, "--loop", "--mqtt", url, "--instance", "bed")
        return launch("run", *flags, **options)

    return start


def test_health_has_its_fields_and_a_stop_leaves_offline(run, broker):
    listener, daemon = broker.start().subscribe(), run(broker.url)
    health = listener.health(lambda health: health["samples_out"] > 1000)
    assert (health["state"], health["samples_lost"], health["delay_ms"]) == ("running", 0, 120)
    assert health["samples_in"] >= health["samples_out"]
    assert health["measured_rate_hz"] == pytest.approx(250)
    assert health["mains_hz"] == pytest.approx(50, abs=0.2)
    assert 0 < health["latency_ms"]["p50"] <= health["latency_ms"]["p99"]
    assert health["stages"]["mains"]["state"] == "active"
    assert health["stages"]["mains"]["removed_rms_uv"] > 5
    late = broker.subscribe()
    wait_for(lambda: set(late.payloads("eeg-streamer/bed/status")) == {"online"})
    daemon.popen.terminate()
    assert daemon.wait() == 0
    wait_for(lambda: late.payloads("/status")[-1] == "offline")


def test_a_kill_sends_the_last_will(run, broker):
    listener, daemon = broker.start().subscribe(), run(broker.url)
    listener.health()
    daemon.kill()
    wait_for(lambda: listener.payloads("/status")[-1] == "offline")


def test_samples_flow_while_the_broker_is_absent_frozen_or_restarting(run, broker):
    daemon, client = run(broker.url), Client("night-cleaned")
    client.take(250)
    broker.start().subscribe().health()
    broker.process.send_signal(signal.SIGSTOP)
    client.inlet.flush()
    client.take(500)
    broker.kill()
    daemon.says("retrying", times=2)
    assert broker.start().subscribe().health()["samples_lost"] == 0


def test_tls_needs_the_right_authority(run, broker, tmp_path):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    server = tmp_path / "server.pem"
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(server)
    broker.start({"bind": f"127.0.0.1:{port}", "certfile": str(server), "keyfile": str(server)})
    run(f"mqtts://127.0.0.1:{port}").says("certificate verify failed")
    run(f"mqtts://127.0.0.1:{port}", env={"EEG_STREAMER_MQTT__CA_FILE": str(tmp_path / "ca.pem")})
    assert broker.subscribe().health(lambda health: health["source"])["source"] == "night"


@pytest.mark.parametrize("way", ["PASSWORD", "PASSWORD_FILE"])
def test_the_password_reaches_the_broker_and_no_log(run, tmp_path, way):
    (tmp_path / "secret").write_text("s3cret\n")
    value = "s3cret" if way == "PASSWORD" else str(tmp_path / "secret")
    env = {f"EEG_STREAMER_MQTT__{way}": value, "EEG_STREAMER_LOG__LEVEL": "debug"}
    with socket.create_server(("127.0.0.1", 0)) as server:
        daemon = run(f"mqtt://nurse@127.0.0.1:{server.getsockname()[1]}", env=env)
        with server.accept()[0] as connection:
            assert connection.recv(1000).endswith(b"\0\5nurse\0\6s3cret")
    daemon.says("retrying")
    assert "s3cret" not in daemon.log


def test_two_daemons_with_one_name_stay_connected_say_so_and_outlive_the_others_will(run, broker):
    listener = broker.start().subscribe()
    first, second = run(broker.url), run(broker.url)
    for daemon in (first, second):
        daemon.says("another daemon reports as 'bed'")
    assert "offline" not in listener.payloads("/status")
    first.kill()
    wait_for(lambda: listener.payloads("/status")[-2:] == ["offline", "online"])
    second.says("over: another daemon")
    assert "retrying" not in second.log


def test_an_authority_without_key_usage_is_accepted_under_strict_defaults(tmp_path, monkeypatch):
    def openssl(words):
        subprocess.run(["openssl", *words.split()], cwd=tmp_path, check=True, capture_output=True)

    def strict(**options):  # As Python 3.13 makes it.
        context = make(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    def shake(context, name):
        server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        server.load_cert_chain(tmp_path / "server.crt", tmp_path / "server.key")
        up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
        ends = context.wrap_bio(down, up, server_hostname=name), server.wrap_bio(up, down, True)
        for end in ends * 3:
            with contextlib.suppress(ssl.SSLWantReadError):
                end.do_handshake()
        return ends[0].getpeercert()

    key = "-newkey rsa:2048 -nodes -keyout"
    openssl(f"req -x509 -extensions v3_ca {key} ca.key -out ca.crt -subj /CN=lab")
    openssl(f"req {key} server.key -out server.csr -subj /CN=broker")
    openssl("x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial -out server.crt")
    make = ssl.create_default_context
    monkeypatch.setattr(ssl, "create_default_context", strict)
    with pytest.raises(ssl.SSLCertVerificationError):
        shake(strict(cafile=tmp_path / "ca.crt"), "broker")
    ours = _tls_context(MqttSettings(ca_file=tmp_path / "ca.crt"))
    assert shake(ours, "broker")
    with pytest.raises(ssl.SSLCertVerificationError, match="Hostname mismatch"):
        shake(ours, "another")

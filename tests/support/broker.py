"""A real MQTT broker on loopback, and a subscriber. Run as a script, it is the broker."""

import asyncio
import json
import socket
import subprocess
import sys

import paho.mqtt.client as paho

from tests.support.processes import free_port, wait_for


class Subscriber:
    def __init__(self, port):
        self.messages = []
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("eeg-streamer/#")
        client.on_message = lambda _client, _data, message: self.messages.append(message)
        client.reconnect_delay_set(0.1, 0.5)
        client.connect("127.0.0.1", port)
        client.loop_start()

    def payloads(self, leaf):
        return [each.payload.decode() for each in list(self.messages) if each.topic.endswith(leaf)]

    def health(self, condition=lambda _: True):
        """The next snapshot that meets the condition."""
        seen = len(self.payloads("/health"))

        def found():
            fresh = map(json.loads, self.payloads("/health")[seen:])
            return next(filter(condition, fresh), None)

        return wait_for(found, "a health message")

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()


class Broker:
    def __init__(self, folder):
        self.port, self._log_path = free_port(), folder / "broker.log"
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.process, self._subscribers = None, []

    def start(self, tls_listener=None):
        listeners = {"default": {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}}
        if tls_listener:
            listeners["tls"] = {"type": "tcp", "ssl": True, **tls_listener}
        with self._log_path.open("a") as log:
            arguments = [sys.executable, "-m", "tests.support.broker", json.dumps(listeners)]
            self.process = subprocess.Popen(arguments, stdout=log, stderr=log)
        wait_for(self._answers, "the broker")
        return self

    def _answers(self):
        assert self.process.poll() is None, self._log_path.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def subscribe(self):
        self._subscribers.append(Subscriber(self.port))
        return self._subscribers[-1]

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def close(self):
        for subscriber in self._subscribers:
            subscriber.close()
        self.kill()


async def _serve(listeners):
    from amqtt.broker import Broker as Amqtt

    plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
    await Amqtt({"listeners": listeners, "plugins": plugins}).start()
    await asyncio.Event().wait()


if __name__ == "__main__":
    asyncio.run(_serve(json.loads(sys.argv[1])))

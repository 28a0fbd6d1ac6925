"""Health over MQTT. It runs on the event loop, so a broker can never delay a sample."""

import asyncio
import contextlib
import logging
import secrets
import ssl
from collections import deque
from urllib.parse import unquote, urlsplit

import aiomqtt

from streamer.config import MqttSettings
from streamer.errors import ConfigError
from streamer.service.ports import NextHealth

from .decoding import read_secret

log = logging.getLogger(__name__)

_ANSWER_S = 5.0
_KEEPALIVE_S = 10
_RETRY_S = 1.0
_FAREWELL_S = 0.3
_TWIN_REPORTS = 5  # For so many reports after a twin's last.


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    key, path = "mqtt.ca_file", settings.ca_file
    try:
        context = ssl.create_default_context(cafile=path)
        if path:  # Python 3.13 would refuse an authority made as Mosquitto's manual says.
            context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if settings.cert_file:
            key, path = "mqtt.cert_file (with mqtt.key_file)", settings.cert_file
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
    except OSError as error:
        raise ConfigError(f"{key} = {str(path)!r}: should be a PEM file ({error})") from None
    return context


class MqttReporter:
    """Publishes a retained `status`, with a last will, and `health` once a second."""

    def __init__(
        self, settings: MqttSettings, instance: str, conditions: dict[str, str] | None = None
    ) -> None:
        url = urlsplit(settings.url or "")
        if url.scheme != "mqtts" and (settings.ca_file or settings.cert_file):
            raise ConfigError(f"mqtt.url = {settings.url!r}: certificates need mqtts://")
        self._tls = _tls_context(settings) if url.scheme == "mqtts" else None
        self._host, self._port = url.hostname or "", url.port or (8883 if self._tls else 1883)
        self._username = settings.username or (url.username and unquote(url.username))
        self._password = read_secret(
            settings.password, settings.password_file, "mqtt.password_file"
        )
        if self._password and not self._username:
            raise ConfigError("mqtt.username is required with a password")
        self._instance = instance
        self._status, self._health = (f"eeg-streamer/{instance}/{t}" for t in ("status", "health"))
        self._failing, self._conditions = False, {} if conditions is None else conditions
        # A broker drops the older of two clients with one id, so each process has its own.
        self._identifier = f"eeg-streamer-{instance}-{secrets.token_hex(4)}"
        self._sent: deque[bytes] = deque(maxlen=10 * _KEEPALIVE_S)
        self._twin_reports = 0

    async def run(self, next_health: NextHealth) -> None:
        while True:
            try:
                async with self._client() as client:  # aiomqtt cannot reconnect a client.
                    await self._publish(client, next_health)
            except (aiomqtt.MqttError, OSError) as error:
                if not self._failing:
                    log.warning("MQTT broker %s:%d: %s; retrying", self._host, self._port, error)
                self._failing = True
            await asyncio.sleep(_RETRY_S)

    def _client(self) -> aiomqtt.Client:
        quiet = logging.getLogger(f"{__name__}.client")
        quiet.disabled = True  # It would repeat each failure at every retry.
        return aiomqtt.Client(
            self._host,
            self._port,
            username=self._username,
            password=self._password,
            identifier=self._identifier,
            will=aiomqtt.Will(self._status, "offline", qos=1, retain=True),
            tls_context=self._tls,
            timeout=_ANSWER_S,
            keepalive=_KEEPALIVE_S,
            logger=quiet,
        )

    async def _publish(self, client: aiomqtt.Client, next_health: NextHealth) -> None:
        listening = asyncio.create_task(self._listen(client))
        try:
            await client.publish(self._status, "online", qos=1, retain=True)
            log.info("MQTT broker %s:%d: publishing %s", self._host, self._port, self._health)
            self._failing = False
            while True:
                self._sent.append((await next_health()).model_dump_json().encode())
                await client.publish(self._health, self._sent[-1])
                self._twin_reports = max(self._twin_reports - 1, 0)
                if not self._twin_reports:
                    self._conditions.pop("mqtt_shared", None)
        except asyncio.CancelledError:
            listening.cancel()
            with contextlib.suppress(aiomqtt.MqttError):  # A clean disconnect sends no will.
                await client.publish(self._status, "offline", 1, True, timeout=_FAREWELL_S)
            raise
        finally:
            listening.cancel()

    async def _listen(self, client: aiomqtt.Client) -> None:
        """Our own topics show a stale last will, and another daemon with our name."""
        with contextlib.suppress(aiomqtt.MqttError):  # The publisher sees a broken connection too.
            await client.subscribe([(self._status, 0), (self._health, 0)])
            async for message in client.messages:
                if message.topic.value == self._status and message.payload == b"offline":
                    await client.publish(self._status, "online", qos=1, retain=True)
                elif message.topic.value == self._health and message.payload not in self._sent:
                    self._twin_reports = _TWIN_REPORTS
                    self._conditions["mqtt_shared"] = (
                        f"another daemon reports as {self._instance!r}; give each an --instance"
                    )

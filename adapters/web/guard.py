"""Decides who may see the patient's signals."""

import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import web

from streamer.config import HttpSettings
from streamer.errors import ConfigError

from ..decoding import read_secret

_SHORTEST_TOKEN = 16


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    def __init__(self, settings: HttpSettings) -> None:
        self._token = read_secret(settings.token, settings.token_file, "http.token_file")
        self._names = {name.lower() for name in settings.allowed_hosts}
        if self._token is not None and len(self._token) < _SHORTEST_TOKEN:
            raise ConfigError(f"http.token: should have at least {_SHORTEST_TOKEN} characters")
        if not is_loopback(settings.host):
            if self._token is None:
                raise ConfigError(
                    f"http.host = {settings.host!r}: beyond loopback a token is required; "
                    "set EEG_STREAMER_HTTP__TOKEN or http.token_file"
                )
            self._names |= {settings.host.lower(), socket.gethostname().lower()}

    @property
    def wants_token(self) -> bool:
        return self._token is not None

    def check_origin(self, request: web.Request) -> None:
        """A foreign Host is a rebound DNS name; a foreign Origin is another site's script."""
        host, origin = request.headers.get("Host", "").lower(), request.headers.get("Origin")
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        own_address = (request.get_extra_info("sockname") or [None])[0]
        if "@" in host or not (is_loopback(name) or name in self._names or name == own_address):
            raise web.HTTPForbidden(text="Foreign Host. If it is yours, see http.allowed_hosts.\n")
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            raise web.HTTPForbidden(text="Foreign Origin.\n")

    def check_token(self, request: web.Request) -> None:
        if self._token is None:
            return
        scheme, _, bearer = request.headers.get("Authorization", "").partition(" ")
        pasted = request.query.get("token", "").replace(" ", "+")  # base64 has plus signs.
        given = bearer if scheme.lower() == "bearer" else pasted
        if not hmac.compare_digest(given.encode(errors="replace"), self._token.encode()):
            raise web.HTTPUnauthorized(
                text="Add ?token=... to the address, or send it as a bearer token.\n",
                headers={"WWW-Authenticate": "Bearer"},
            )

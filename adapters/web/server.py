"""The routes. They run on the event loop, so a browser can never delay a sample."""

import json
import logging
import socket
from importlib.resources import files

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client.exposition import choose_encoder

from streamer.config import HttpSettings
from streamer.errors import ConfigError
from streamer.health import Health
from streamer.pipeline import Pipeline
from streamer.service.ports import NextHealth

from .guard import Guard
from .metrics import registry_of
from .tap import Clock, Tap

log = logging.getLogger(__name__)

_MOST_CHANNELS = 8
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_WITHOUT_TOKEN = ("/healthz", "/static/")  # They say nothing of a patient.
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


def listen(settings: HttpSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port or 0), family=family)
    except (OSError, TypeError) as error:  # TypeError: a name that cannot be encoded.
        raise ConfigError(
            f"http.host = {settings.host!r}, http.port = {settings.port}: cannot listen: {error}"
        ) from None


class WebServer:
    """A reporter; `make_tap` is its sink factory."""

    def __init__(self, guard: Guard, listener: socket.socket, instance: str) -> None:
        self._guard, self._listener, self._instance = guard, listener, instance
        self._health, self._registry = Health(), registry_of(lambda: self._health)
        self._tap: Tap | None = None
        self.clock: Clock | None = None
        """Set it for a replay, before the first tap is made."""
        folder = files(__package__) / "static"
        self._files = {each.name: each.read_bytes() for each in folder.iterdir()}

    def make_tap(self, pipeline: Pipeline) -> Tap:
        self._tap = Tap(pipeline, self.clock)
        return self._tap

    @property
    def address(self) -> str:
        host, port = self._listener.getsockname()[:2]
        host = socket.gethostname() if host in ("0.0.0.0", "::") else host
        return f"http://{f'[{host}]' if ':' in host else host}:{port}/"

    async def run(self, next_health: NextHealth) -> None:
        app = web.Application(middlewares=[self._admit])
        app.router.add_get("/", self._file)
        app.router.add_get("/static/{name:[a-z]+[.](?:css|js)}", self._file)
        app.router.add_get("/healthz", self._healthz)
        app.router.add_get("/healthz/data", self._healthz)
        app.router.add_get("/metrics", self._metrics)
        app.router.add_get("/view/state", self._state)
        app.router.add_get("/view/samples", self._samples)
        quiet = logging.getLogger(f"{__name__}.requests")
        quiet.disabled = True  # It would quote malformed requests, with any token in them.
        runner = web.AppRunner(app, access_log=None, logger=quiet, shutdown_timeout=0.1)
        await runner.setup()
        try:
            await web.SockSite(runner, self._listener).start()
            log.info("live view at %s%s", self.address, "?token=..." * self._guard.wants_token)
            while True:
                self._health = await next_health()
                if self._tap:
                    self._tap.tend()
        finally:
            await runner.cleanup()

    @web.middleware
    async def _admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._guard.check_origin(request)
        if not request.path.startswith(_WITHOUT_TOKEN):
            self._guard.check_token(request)
        try:
            response = await handler(request)
        except web.HTTPException:
            raise
        except Exception:
            log.exception("cannot answer %s", request.path)
            raise
        response.headers.update(_HEADERS)
        return response

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in self._files:
            raise web.HTTPNotFound
        kind = _TYPES[name.rpartition(".")[2]]
        return web.Response(body=self._files[name], content_type=kind, charset="utf-8")

    async def _healthz(self, request: web.Request) -> web.Response:
        health = self._health
        good = health.is_flowing if request.path.endswith("/data") else health.is_alive
        body = {"alive": health.is_alive, "data_flowing": health.is_flowing, "state": health.state}
        return web.json_response(body, status=200 if good else 503)

    async def _metrics(self, request: web.Request) -> web.Response:
        encode, kind = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(self._registry), headers={"Content-Type": kind})

    async def _state(self, _: web.Request) -> web.Response:
        tap, health = self._tap, self._health.model_dump(mode="json")
        shown = {"layout": tap and tap.layout(), "account": tap and tap.findings()}
        return web.json_response({"instance": self._instance, "health": health, **shown})

    async def _samples(self, request: web.Request) -> web.Response:
        """A viewer asks when it is ready, so a slow one only misses what has left the tap."""
        if not (tap := self._tap) or request.query.get("run") != tap.run:
            raise web.HTTPConflict(text="The source has changed; read /view/state again.\n")
        try:
            since = int(request.query["since"])
            channels = [int(each) for each in request.query["channels"].split(",")]
            if len(channels) > _MOST_CHANNELS or not set(channels) <= {*range(len(tap.labels))}:
                raise ValueError
        except (KeyError, ValueError):
            text = f"Give since, and up to {_MOST_CHANNELS} channels below {len(tap.labels)}.\n"
            raise web.HTTPBadRequest(text=text) from None
        first, samples = tap.read(since, channels)
        headers = {"X-First-Sample": str(first), "X-Events": json.dumps(list(tap.marks.copy()))}
        headers["X-End-Clock"] = str(tap.end_clock_s())
        return web.Response(body=samples.tobytes(), headers=headers)

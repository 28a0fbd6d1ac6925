"""Finds and opens streams for the service, with one search at a time."""

import asyncio
import contextlib
import logging
from collections.abc import Callable
from functools import partial

from streamer.service.discovery import Seeker, check_usable, same_device
from streamer.service.ports import Finder, Offer, Source, SourceLostError
from streamer.service.threads import in_thread

log = logging.getLogger("streamer.scout")  # Users filter logs by this name.


class Scout:
    def __init__(self, finder: Finder) -> None:
        self._finder = finder
        self._search: asyncio.Future[list[Offer]] | None = None

    async def _look(self) -> list[Offer]:
        if self._search is None or self._search.done():
            self._search = in_thread(self._finder.look)
        return await asyncio.shield(self._search)

    async def find(
        self, seeker: Seeker, while_silent: Callable[[], bool] | None = None
    ) -> tuple[Source, bool] | None:
        """An open source, and whether it is the device that was used before.

        With `while_silent`, look for a successor to the open stream, while that holds.
        """
        said = ""
        while while_silent is None or while_silent():
            offers = await self._look()
            if while_silent and seeker.known:
                offers = [offer for offer in offers if offer.uid != seeker.known.uid]
            choice = seeker.choose(offers)
            if isinstance(choice, str):
                if choice != said:
                    log.info("%s", choice)
                said = choice
                continue
            check_usable(choice)
            if while_silent and not while_silent():
                break
            with contextlib.suppress(SourceLostError):
                source = await in_thread(partial(self._finder.open, choice))
                known = seeker.known
                seeker.remember(choice, offers)
                log.info("reading %s", choice)
                return source, known is not None and same_device(known, choice)
        return None

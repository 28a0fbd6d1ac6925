"""Finds and opens streams for the service, with one search at a time."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial

from streamer.service.discovery import Seeker, check_usable, same_device
from streamer.service.ports import Finder, Offer, Source, SourceLostError
from streamer.service.threads import in_thread

log = logging.getLogger("streamer.scout")  # Users filter logs by this name.

_POLL_S = 0.05
_TRIAL_POLLS = 20  # A second: longer than any device's burst.


class Scout:
    def __init__(self, finder: Finder, conditions: dict[str, str] | None = None) -> None:
        self._finder, self._conditions = finder, {} if conditions is None else conditions
        self._search: asyncio.Future[list[Offer]] | None = None

    async def _look(self) -> list[Offer]:
        if self._search is None or self._search.done():
            self._search = in_thread(self._finder.look)
        return await asyncio.shield(self._search)

    async def find(
        self, seeker: Seeker, while_silent: Callable[[], bool] | None = None
    ) -> tuple[Source, bool] | None:
        """An open source, and whether it is the device that was used before.

        With `while_silent`, look for a successor to the open stream, while that holds. After an
        outage that is the same outlet, whose old inlet would stay silent for good.
        """
        said, troubles, key = "", dict[str, str](), f"unreachable:{seeker.title}"
        try:
            while while_silent is None or while_silent():
                offers, before = await self._look(), troubles
                troubles = {offer.uid: offer.trouble for offer in offers if offer.trouble}
                old = seeker.known.uid if while_silent and seeker.known else None
                choice = seeker.choose([offer for offer in offers if offer.uid != old])
                if isinstance(choice, str):
                    choice = next((offer for offer in offers if offer.uid == old), choice)
                if isinstance(choice, Offer):
                    check_usable(choice, seeker.given_rate_hz)
                    try:
                        if source := await self._open(choice, while_silent, choice.uid == old):
                            known = seeker.known
                            seeker.remember(choice, offers)
                            log.info("reading %s", choice)
                            return source, known is not None and same_device(known, choice)
                    except SourceLostError as error:
                        troubles = {choice.uid: str(error)}
                elif choice != said:
                    log.info("%s", said := choice)
                # One failure may only be a source on its way out.
                if lasting := [text for uid, text in troubles.items() if uid in before]:
                    self._conditions[key] = lasting[0]
                else:
                    self._conditions.pop(key, None)
        finally:
            self._conditions.pop(key, None)
        return None

    async def _open(
        self, offer: Offer, while_silent: Callable[[], bool] | None, is_on_trial: bool
    ) -> Source | None:
        """A second inlet is kept only if it gets what the first does not."""
        if while_silent and not while_silent():
            return None
        source = await in_thread(partial(self._finder.open, offer))
        if not (while_silent and is_on_trial):
            return source
        for _ in range(_TRIAL_POLLS):
            has_samples = source.backlog_samples() > 0
            await asyncio.sleep(_POLL_S * (1 + 2 * has_samples))
            if not while_silent():
                break
            if has_samples:
                return source
        source.close()
        return None

"""Chooses among the streams on offer."""

import re
import shlex
from collections.abc import Sequence
from itertools import combinations

from streamer.config import ReferenceSettings, SourceSettings, StreamSelector
from streamer.errors import InputError
from streamer.service.ports import Offer
from streamer.signals.limits import check_shape

OWN_ID_PREFIX = "eeg-streamer:"
_FLAGS = {"name": "--stream ", "source_id": "--source-id ", "host": "EEG_STREAMER_SOURCE__HOST="}


def is_ours(offer: Offer) -> bool:
    return offer.source_id.startswith(OWN_ID_PREFIX)


def matching(offers: Sequence[Offer], selector: StreamSelector) -> list[Offer]:
    """The offers that a selector picks. Without a name, type or id, the source is any EEG."""
    wanted = selector.criteria

    def fits(offer: Offer, key: str) -> bool:
        actual: str = getattr(offer, key)
        if key in ("type", "host"):
            return actual.casefold() == wanted[key].casefold()
        return actual == wanted[key]

    found = [offer for offer in offers if all(fits(offer, key) for key in wanted)]
    if selector.name is None and selector.source_id is None:
        found = [offer for offer in found if not is_ours(offer)]
    if not isinstance(selector, SourceSettings):
        return found
    # One device often gives its EEG and its other streams the same name or id.
    eeg = [offer for offer in found if offer.holds_eeg]
    return eeg if eeg or wanted.keys() <= {"host"} else found


def check_usable(offer: Offer, rate_hz: float | None = None) -> None:
    """Refuse a stream that cannot be filtered, with the cause. `rate_hz` is the user's."""
    rate_hz = rate_hz or offer.rate_hz
    if offer.is_text:
        raise InputError(f"stream {offer.name!r} carries strings, not numbers")
    if rate_hz <= 0:
        raise InputError(
            f"stream {offer.name!r} has an irregular rate; filters need a regular one. "
            "If it is EEG that is sampled evenly, give --rate HZ"
        )
    try:
        check_shape(offer.channel_count, rate_hz)
    except InputError as error:
        raise InputError(f"stream {offer.name!r}: {error}") from None


def stable_id(source_id: str) -> str:
    """pylsl fills in a missing id with a hash that changes at each start."""
    return "" if re.fullmatch(r"-?\d{14,19}", source_id) else source_id


def same_device(one: Offer, other: Offer) -> bool:
    """Neither a name nor an id is unique on its own, so all must agree."""
    return (one.name, one.type, one.host, stable_id(one.source_id)) == (
        other.name,
        other.type,
        other.host,
        stable_id(other.source_id),
    )


class Seeker:
    """Finds one stream, and after that only the same device again."""

    def __init__(self, selector: StreamSelector, what: str) -> None:
        self._selector, self._what = selector, what
        self._others: set[str] = set()
        self.known: Offer | None = None

    @property
    def given_rate_hz(self) -> float | None:
        return self._selector.rate_hz if isinstance(self._selector, SourceSettings) else None

    @property
    def title(self) -> str:
        return self._selector.title if isinstance(self._selector, ReferenceSettings) else "source"

    def _advice(self, offer: Offer, found: Sequence[Offer]) -> str:
        """The fewest criteria that pick this offer, as the user would give them."""
        keys = [key for key in _FLAGS if getattr(offer, key)]
        choices = (each for size in (1, 2, 3) for each in combinations(keys, size))
        for chosen in ({key: getattr(offer, key) for key in each} for each in choices):
            if len(matching(found, StreamSelector(**chosen))) == 1:
                break
        else:
            return "nothing tells it from another; rename it, or give it a source id of its own"
        if not isinstance(self._selector, SourceSettings):
            return "under [[references]]: " + ", ".join(f"{k} = {v!r}" for k, v in chosen.items())
        words = [_FLAGS[key] + shlex.quote(value) for key, value in chosen.items()]
        words.insert(
            0, words.pop() + " eeg-streamer run" if "host" in chosen else "eeg-streamer run"
        )
        if len(namesakes := sorted(str(o) for o in found if o.name == offer.name)) > 1:
            name = f"{offer.name}-{namesakes.index(str(offer)) + 1}"
            words.append(f"--output-name {shlex.quote(name)}")
        return " ".join(words)

    def choose(self, offers: Sequence[Offer]) -> Offer | str:
        """The offer to open, or why there is none. Raises if the first choice is ambiguous."""
        found = matching(offers, self._selector)
        if self.known is None:
            if len(found) > 1:
                lines = "".join(f"\n  {offer}\n    {self._advice(offer, found)}" for offer in found)
                raise InputError(f"{len(found)} streams could be {self._what}. Choose one:{lines}")
            return found[0] if found else self._waiting(offers)
        same = [
            offer
            for offer in found
            if same_device(offer, self.known) and offer.uid not in self._others
        ]
        if len(same) == 1:
            return same[0]
        if len(found) == 1 and self._selector.accept_other_device:
            return found[0]
        waiting = f"waiting for {self.known} to return"
        if not found:
            return waiting
        return (
            f"{waiting}; not taking {', '.join(map(str, found))}, which may be another device "
            "(restart, or set accept_other_device)"
        )

    def remember(self, chosen: Offer, offers: Sequence[Offer]) -> None:
        """A stream that ran beside the chosen one is not its restart, however alike they look."""
        self.known = chosen
        self._others = {offer.uid for offer in offers if offer.uid != chosen.uid}

    def _waiting(self, offers: Sequence[Offer]) -> str:
        wanted = ", ".join(f"{key} {value!r}" for key, value in self._selector.criteria.items())
        seen = "; ".join(sorted(str(offer) for offer in offers if not is_ours(offer)))
        return (
            f"waiting for {self._what}{f' with {wanted}' if wanted else ''}; "
            f"{f'visible: {seen}' if seen else 'no streams are visible'}"
        )

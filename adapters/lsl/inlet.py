"""Finds LSL streams and reads them."""

import contextlib
import threading
from collections.abc import Sequence
from typing import Any

import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from streamer.service.ports import Offer, SourceLostError
from streamer.signals.channels import holds_eeg
from streamer.signals.limits import MAX_CHANNELS
from streamer.signals.streams import Block, Channel, Stream

from .description import read_stream

_LOOK_S = 1.0  # A shorter search, or one that ends at the first answer, hides duplicates.
_ANSWER_S = 3.0  # Nearly every pylsl call waits for ever by default.
_CORRECTION_PERIOD_S = 2.0
_MOST_SAMPLES = 256


def _inlet(info: Any, buffer_s: int) -> Any:
    # Recovery would hide a dead source and can attach to another; dejittering would hide gaps.
    return pylsl.StreamInlet(info, buffer_s, recover=False, processing_flags=pylsl.proc_none)


class LslSource:
    """An open inlet. Stamps are the source's own, moved to this machine's LSL clock."""

    is_live = True

    def __init__(self, info: Any, buffer_s: int) -> None:
        self._inlet = _inlet(info, buffer_s)
        try:
            # Without the description fetched first, a pull from a dead source can block for ever.
            self.stream = read_stream(self._inlet.info(_ANSWER_S))
            self._inlet.open_stream(_ANSWER_S)
            self._correction_s = self._inlet.time_correction(_ANSWER_S)
        except (LostError, LslTimeoutError) as error:
            raise SourceLostError(str(error)) from None
        self._corrected_at_s = pylsl.local_clock()

    def pull(self, timeout_s: float) -> Block | None:
        with contextlib.suppress(LostError):
            if (now_s := pylsl.local_clock()) > self._corrected_at_s + _CORRECTION_PERIOD_S:
                self._corrected_at_s = now_s
                with contextlib.suppress(LslTimeoutError):
                    self._correction_s = self._inlet.time_correction(0.0)
            # Asking for more than has arrived would wait out the whole timeout.
            count = min(self._inlet.samples_available(), _MOST_SAMPLES)
            samples, stamps_s = self._inlet.pull_chunk(
                0.0 if count else timeout_s, count or 1, as_numpy=True
            )
            return Block(samples, stamps_s + self._correction_s) if len(stamps_s) else None
        # Raised out here, since the traceback of pylsl's error would keep the inlet alive.
        raise SourceLostError(self.stream.name)

    def backlog_samples(self) -> int:
        return int(self._inlet.samples_available())

    def close(self) -> None:
        self._inlet.close_stream()
        threading.Thread(target=self._release, daemon=True).start()

    def _release(self) -> None:
        """Left to the garbage collector, the inlet could be torn down on the sample thread."""
        self._inlet = None


class LslFinder:
    """Lists every stream, and leaves the choice to Python: liblsl's queries trip on apostrophes."""

    def __init__(self, buffer_s: int = 30) -> None:
        self._buffer_s = buffer_s
        self._infos: dict[str, Any] = {}
        self._holds_eeg: dict[str, bool] = {}

    def look(self) -> list[Offer]:
        self._infos = {info.uid(): info for info in pylsl.resolve_streams(_LOOK_S)}
        self._holds_eeg = {uid: self._is_eeg(info) for uid, info in self._infos.items()}
        return [
            Offer(
                uid=uid,
                name=info.name(),
                type=info.type(),
                source_id=info.source_id(),
                host=info.hostname(),
                channel_count=info.channel_count(),
                rate_hz=info.nominal_srate(),
                is_text=info.channel_format() == pylsl.cf_string,
                holds_eeg=self._holds_eeg[uid],
            )
            for uid, info in self._infos.items()
        ]

    def _is_eeg(self, info: Any) -> bool:
        def channels() -> Sequence[Channel]:
            return (
                self.describe(info.uid()).channels if info.channel_count() <= MAX_CHANNELS else ()
            )

        with contextlib.suppress(SourceLostError):
            return self._holds_eeg.get(info.uid()) or holds_eeg(info.type(), channels)
        return False

    def describe(self, uid: str) -> Stream:
        """A stream's channels, without subscribing to its samples."""
        try:
            return read_stream(_inlet(self._infos[uid], 1).info(_ANSWER_S))
        except (LostError, LslTimeoutError) as error:
            raise SourceLostError(str(error)) from None

    def open(self, offer: Offer) -> LslSource:
        if (info := self._infos.get(offer.uid)) is None:
            raise SourceLostError(offer.name)
        return LslSource(info, self._buffer_s)

"""Finds LSL streams and reads them."""

import contextlib
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from streamer.service.ports import Offer, SourceLostError
from streamer.signals.devices import recognise
from streamer.signals.limits import MAX_CHANNELS
from streamer.signals.roles import holds_eeg
from streamer.signals.streams import Block, Channel, Stream
from streamer.timing.offset import OffsetFollower

from .description import identity_of, read_stream
from .ports import port_range, ports_of

_LOOK_S = 1.0  # A shorter search, or one that ends at the first answer, hides duplicates.
_ANSWER_S = 3.0  # Nearly every pylsl call waits for ever by default.
_CORRECTION_PERIOD_S = 2.0
_MOST_SAMPLES = 256
_OVERLAP_S = 5.0  # Two inlets run side by side for less; an older stamp is a jump of the clock.
_IRREGULAR_FACTOR = 20  # Without a rate, liblsl takes a second of buffer for 100 samples.
_REMEMBERED_OUTLETS = 32


def _inlet(info: Any, buffer_s: int) -> Any:
    buffer_s *= 1 if info.nominal_srate() else _IRREGULAR_FACTOR
    # Recovery would hide a dead source and can attach to another; dejittering would hide gaps.
    return pylsl.StreamInlet(info, buffer_s, recover=False, processing_flags=pylsl.proc_none)


def _unreachable(info: Any) -> SourceLostError:
    own = " and ".join(f"{kind} {port}" for kind, port in ports_of(info).items())
    named = identity_of(info)
    return SourceLostError(
        f"stream {named['name']!r} is visible but cannot be opened. If host {named['host']!r} has "
        f"a firewall, allow TCP and UDP ports {port_range()[0]}-{port_range()[-1]}; "
        f"it now uses {own}"
    )


@dataclass
class _Memory:
    """What the inlets of one outlet share, so that a second goes on where the first stopped."""

    clock: OffsetFollower | None = None
    last_stamp: float = -math.inf


class LslSource:
    """An open inlet. Stamps are the source's own, moved to this machine's LSL clock."""

    is_live = True

    def __init__(self, info: Any, buffer_s: int, memory: _Memory | None = None) -> None:
        self._inlet, self._memory = _inlet(info, buffer_s), memory or _Memory()
        try:
            # Without the description fetched first, a pull from a dead source can block for ever.
            self.stream = read_stream(self._inlet.info(_ANSWER_S))
            self._inlet.open_stream(_ANSWER_S)
            if self._memory.clock is None:
                estimate_s = self._inlet.time_correction(_ANSWER_S)
                self._memory.clock = OffsetFollower(pylsl.local_clock(), estimate_s)
        except (LostError, LslTimeoutError):
            raise _unreachable(info) from None
        self._clock, self._may_repeat = self._memory.clock, True
        self._corrected_at_s, self._estimate_s = pylsl.local_clock(), math.nan

    def _follow_clock(self, now_s: float) -> None:
        self._corrected_at_s = now_s
        with contextlib.suppress(LslTimeoutError):
            if (estimate_s := self._inlet.time_correction(0.0)) != self._estimate_s:
                self._estimate_s = estimate_s
                self._clock.add(now_s, estimate_s)

    def pull(self, timeout_s: float) -> Block | None:
        with contextlib.suppress(LostError):
            if (now_s := pylsl.local_clock()) > self._corrected_at_s + _CORRECTION_PERIOD_S:
                self._follow_clock(now_s)
            # Asking for more than has arrived would wait out the whole timeout.
            count = min(self._inlet.samples_available(), _MOST_SAMPLES)
            samples, stamps_s = self._inlet.pull_chunk(
                0.0 if count else timeout_s, count or 1, as_numpy=True
            )
            if self._may_repeat and len(stamps_s):
                ages_s = self._memory.last_stamp - stamps_s
                is_new = np.logical_or.accumulate((ages_s < 0) | (ages_s > _OVERLAP_S))
                samples, stamps_s = samples[is_new], stamps_s[is_new]
                self._may_repeat = not is_new.any()
            if not len(stamps_s):
                return None
            self._memory.last_stamp = stamps_s[-1]
            return Block(samples, stamps_s + self._clock.offset_s(now_s))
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
        self._memories: dict[str, _Memory] = {}

    def look(self) -> list[Offer]:
        self._infos = {info.uid(): info for info in pylsl.resolve_streams(_LOOK_S)}
        known, self._holds_eeg, troubles = self._holds_eeg, {}, {}
        for uid, info in self._infos.items():
            try:
                self._holds_eeg[uid] = known[uid] if uid in known else self._is_eeg(info)
            except SourceLostError as error:
                troubles[uid] = str(error)
        return [
            Offer(
                uid=uid,
                **identity_of(info),
                channel_count=info.channel_count(),
                rate_hz=info.nominal_srate(),
                is_text=info.channel_format() == pylsl.cf_string,
                holds_eeg=self._holds_eeg.get(uid, False),
                trouble=troubles.get(uid, ""),
            )
            for uid, info in self._infos.items()
        ]

    def _is_eeg(self, info: Any) -> bool:
        def channels() -> Sequence[Channel]:
            if info.channel_count() > MAX_CHANNELS:
                return ()
            return recognise(self.describe(info.uid()))[0].channels

        return holds_eeg(identity_of(info)["type"], channels)

    def describe(self, uid: str) -> Stream:
        """A stream's channels, without subscribing to its samples."""
        try:
            return read_stream(_inlet(self._infos[uid], 1).info(_ANSWER_S))
        except (LostError, LslTimeoutError):
            raise _unreachable(self._infos[uid]) from None

    def open(self, offer: Offer) -> LslSource:
        if (info := self._infos.get(offer.uid)) is None:
            raise SourceLostError(offer.name)
        memory = self._memories.pop(offer.uid, _Memory())
        self._memories = dict([*self._memories.items(), (offer.uid, memory)][-_REMEMBERED_OUTLETS:])
        return LslSource(info, self._buffer_s, memory)

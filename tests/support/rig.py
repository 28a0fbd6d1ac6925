"""Separate devices on a fake clock, feeding a pipeline."""

import numpy as np

from streamer import Cascade, Config
from streamer.evaluation.simulator import Simulator
from streamer.pipeline import Pipeline
from streamer.signals.streams import Block, Channel, Stream

NOISE_UV = 3


def stream_of(name, labels, rate_hz, unit="uV"):
    return Stream(name, rate_hz, tuple(Channel(label, unit=unit) for label in labels), name)


class Device:
    """Samples the subject on a clock of its own, and stamps each burst with jitter."""

    def __init__(self, name, labels, rate_hz, ppm, burst, signal, lag_s=0.0, offset_s=0.0):
        self.stream, self._signal = stream_of(name, labels, rate_hz), signal
        self._rate_hz, self._burst, self._sent = rate_hz * (1 + ppm / 1e6), burst, 0
        self._shift_s, self._random = lag_s + offset_s, np.random.default_rng(burst)
        self._lag_s, self.on = lag_s, True

    def until(self, now_s):
        bursts = max(int((now_s - self._lag_s) * self._rate_hz) - self._sent, 0) // self._burst
        times_s = (self._sent + np.arange(bursts * self._burst)) / self._rate_hz
        self._sent += len(times_s)
        if not (bursts and self.on):
            return None
        jitter_s = 0.005 * self._random.standard_normal(bursts).repeat(self._burst)
        noise_uv = NOISE_UV * np.sqrt(self._rate_hz / 250)  # The same density at every rate.
        noise = noise_uv * self._random.standard_normal((len(times_s), len(self.stream.channels)))
        return Block(self._signal(times_s) + noise, times_s + jitter_s + self._shift_s)


class Rig:
    """EEG at 250 Hz, ECG at 130 Hz in 560 ms bursts, and EOG at 500 Hz."""

    def __init__(self, wait_s=0.75, ecg_delay_s=0.0, step=25, preset="default", **ecg):
        self._simulator, self._step, self._count = Simulator(), step, 0
        heart, eyes = self._simulator.heart_uv, self._simulator.eyes_uv
        self.devices = [
            Device("ECG", ["ECG"], 130, 1000, 73, lambda times_s: heart(times_s)[:, :1], **ecg),
            Device("EOG", ["VEOG", "HEOG"], 500, -1000, 10, eyes),
        ]
        references = [{"type": "ECG", "delay_s": ecg_delay_s}, {"type": "EOG"}]
        config = Config(
            source={"reference_wait_s": wait_s}, references=references, cascade={"preset": preset}
        )
        self.pipeline = Pipeline(stream_of("EEG", self._simulator.labels[:8], 250), config)
        for reference, device in zip(self.pipeline.references, self.devices, strict=True):
            reference.attach(device.stream)
        self._together, self._random = (
            Cascade(self._simulator.labels, 250),
            np.random.default_rng(0),
        )
        self._truth = np.empty((0, 8))

    def run(self, duration_s):
        """The truth and the output: from separate streams, and from the same signals in one."""
        made, outputs = self._simulator.take(duration_s), []
        for at in range(0, len(made.signals), self._step):
            eeg = made.signals[at : at + self._step, :8]
            times_s = (self._count + np.arange(len(eeg))) / 250
            self._count += len(eeg)
            for reference, device in zip(self.pipeline.references, self.devices, strict=True):
                if block := device.until(times_s[-1]):
                    reference.feed(block, times_s[-1])
            stamps_s = times_s + 0.005 * self._random.standard_normal()
            outputs += self.pipeline.process(Block(eeg, stamps_s), times_s[-1])
        self.outputs = outputs
        cleaned = np.concatenate([each.cleaned for each in outputs])
        truth, self._truth = np.split(np.vstack([self._truth, made.truth]), [len(cleaned)])
        times_s = np.arange(self._count - len(made.signals), self._count) / 250
        leads = np.hstack(
            [self._simulator.heart_uv(times_s)[:, :1], self._simulator.eyes_uv(times_s)]
        )
        leads += NOISE_UV * self._random.standard_normal(leads.shape)
        together = self._together.process(np.hstack([made.signals[:, :8], leads])).cleaned
        return (truth, cleaned), (made.truth, together)

    def removed(self, stage):
        return np.concatenate([each.artifacts[stage] for each in self.outputs])

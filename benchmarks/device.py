"""A device for the soak and the tests: its signal and stamps are functions of the LSL clock.

So a restarted device goes on where it would have been, and two devices see the same heart.
"""

import argparse
import time

import numpy as np
import pylsl


def heart_uv(times_s: np.ndarray) -> np.ndarray:
    return 1000 * np.exp(-0.5 * ((times_s % 0.83 - 0.4) / 0.012) ** 2)[:, None]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name")
    parser.add_argument("--ecg", action="store_true", help="a chest strap: 130 Hz, in bursts of 73")
    parser.add_argument("--channels", type=int, default=2)
    parser.add_argument("--rate", type=int, default=250)
    options = parser.parse_args()
    kind, count, rate_hz = (
        ("ECG", 1, 130) if options.ecg else ("EEG", options.channels, options.rate)
    )
    burst = 73 if options.ecg else max(rate_hz // 100, 1)
    info = pylsl.StreamInfo(options.name, kind, count, rate_hz, "float32", options.name)
    info.set_channel_units("microvolts")
    outlet, random = pylsl.StreamOutlet(info), np.random.default_rng(0)
    sent = int(pylsl.local_clock() * rate_hz)
    while True:
        times_s = (sent + np.arange(burst)) / rate_hz
        values = heart_uv(times_s)
        if not options.ecg:
            values = 0.05 * values + 30 * np.sin(2 * np.pi * 50 * times_s)[:, None]
        time.sleep(max(times_s[-1] - pylsl.local_clock(), 0))
        outlet.push_chunk(values + 5 * random.standard_normal((burst, count)), times_s.tolist())
        sent += burst


if __name__ == "__main__":
    main()

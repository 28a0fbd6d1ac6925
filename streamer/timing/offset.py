"""Follows another host's clock through noisy estimates of its offset.

A Kalman filter holds the offset and its drift. What is applied glides towards that, without steps.
"""

import math

_NOISE_S = 0.001
_DRIFT = 50e-6  # Of a usual crystal.
_WANDER = 0.03e-6  # Of that drift, in a second.
_GLIDE_S = 10.0
_OUTLIER_RATIO = 3.0  # A busy network delays some answers far more than the rest.
_JUMP_S = 0.05
_JUMP_ESTIMATES = 3


class OffsetFollower:
    def __init__(self, now_s: float, estimate_s: float) -> None:
        self._start(now_s, estimate_s)

    def _start(self, now_s: float, estimate_s: float) -> None:
        self._at_s, self._offset_s, self._drift = now_s, estimate_s, 0.0
        self._applied_s, self._glide = estimate_s, 0.0
        self._variances = _NOISE_S**2, 0.0, _DRIFT**2  # Of the offset, shared, and of the drift.
        self._scatter_s, self._misses = _NOISE_S, 0

    def offset_s(self, now_s: float) -> float:
        elapsed_s = now_s - self._at_s
        return self._applied_s + elapsed_s * self._drift + min(elapsed_s, _GLIDE_S) * self._glide

    def add(self, now_s: float, estimate_s: float) -> None:
        step_s, (own, shared, drift) = now_s - self._at_s, self._variances
        self._applied_s, self._at_s = self.offset_s(now_s), now_s
        self._offset_s += step_s * self._drift
        own, shared = own + step_s * (2 * shared + step_s * drift), shared + step_s * drift
        error_s = estimate_s - self._offset_s
        self._misses = self._misses + 1 if abs(error_s) > _JUMP_S else 0
        if self._misses >= _JUMP_ESTIMATES:  # One of the hosts has slept.
            self._start(now_s, estimate_s)
            return
        most_s = _OUTLIER_RATIO * max(self._scatter_s, math.sqrt(own))
        error_s = min(max(error_s, -most_s), most_s)
        self._scatter_s += 0.1 * (abs(error_s) - self._scatter_s)
        total = own + _NOISE_S**2
        self._offset_s += own / total * error_s
        self._drift += shared / total * error_s
        drift += step_s * _WANDER**2 - shared**2 / total
        self._variances = own * (1 - own / total), shared * (1 - own / total), drift
        self._glide = (self._offset_s - self._applied_s) / _GLIDE_S

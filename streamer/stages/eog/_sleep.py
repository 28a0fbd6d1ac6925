"""Judges non-REM sleep from the signals alone, by logistic regression.

A gate also reads the patterns that it has let through. So if it once opens on slow waves, it finds
that they fit, and stays open. The judge reads nothing that depends on a gate.
"""

from streamer.stages.eog._network import squash
from streamer.stages.eog._state import FAST, QUICK, SLEEP_FEATURES, Montage, Sleep
from streamer.support.compiled import helper

_MEMORY_S = 8.0


@helper
def judge_sleep(montage: Montage, sleep: Sleep) -> float:
    """Once a frame: the log odds, from how slow the EEG is and how far events stand out."""
    features, log_odds = sleep.features, sleep.last[SLEEP_FEATURES, 0]
    follow = montage.frame_s / min(montage.background_s + 1, _MEMORY_S)
    for band in range(FAST):
        features[band] += follow * (montage.slopes[band] - features[band])
    in_eeg = in_leads = 0.0
    for sensor in range(int(montage.sensor_count)):
        if montage.is_ready[sensor]:
            crest = (
                montage.whole_uv2[sensor] / montage.usual_uv2[QUICK, int(montage.column[sensor])]
            )
            in_eeg = max(in_eeg, crest * (sensor < montage.first_lead))
            in_leads = max(in_leads, crest * (sensor >= montage.first_lead))
    features[2], features[3] = squash(squash(in_eeg)), squash(squash(in_leads))
    for at in range(SLEEP_FEATURES):
        log_odds += features[at] * sleep.last[at, 0]
    return float(log_odds)

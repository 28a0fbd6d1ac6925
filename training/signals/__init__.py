"""Models of what an EEG amplifier records. One unit is the RMS of waking EEG, about 10 µV."""

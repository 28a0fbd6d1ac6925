"""Tools that know nothing of EEG: the settings base, the kernel decorator, delays, safe text."""

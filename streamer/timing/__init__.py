"""Clock models, and references put on the samples of the EEG."""

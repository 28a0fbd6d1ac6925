"""Makes the eye stage's weights from simulated signal. docs/training.md is the guide."""

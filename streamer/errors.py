"""Errors whose message is written for the user, and is shown without a traceback."""


class ConfigError(ValueError):
    """The settings are wrong, or do not fit the source."""


class InputError(ValueError):
    """A stream, file or array cannot be used."""


class PipelineError(RuntimeError):
    """The sample thread died or hangs; the process should be restarted."""

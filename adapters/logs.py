"""Logging to standard error."""

import json
import logging
import os
import sys
from datetime import UTC, datetime

from streamer.config import LogSettings
from streamer.support.text import plain


class _PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return plain(super().formatMessage(record))


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


def set_up_logging(settings: LogSettings) -> None:
    handler = logging.StreamHandler(sys.stderr)
    text = _PlainFormatter("%(asctime)s %(levelname)s %(message)s")
    handler.setFormatter(_JsonFormatter() if settings.format == "json" else text)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    logging.getLogger("streamer").setLevel(settings.level.upper())


def show_compiling() -> None:
    """For a command that has no log, and would otherwise seem to hang on a first start."""
    logger = logging.getLogger("streamer.adapters.compiling")
    logger.setLevel(logging.INFO)
    logger.handlers = [logging.StreamHandler(sys.stderr)]


def set_up_early_logging(format_flag: str | None) -> None:
    """So that a collector also gets the error of a configuration that cannot be read."""
    if (format_flag or os.environ.get("EEG_STREAMER_LOG__FORMAT")) == "json":
        set_up_logging(LogSettings(format="json"))


def report_refusal(error: Exception) -> None:
    if any(isinstance(each.formatter, _JsonFormatter) for each in logging.root.handlers):
        logging.getLogger("streamer").error("%s", error)
    else:
        print("error:", "\n".join(map(plain, str(error).split("\n"))), file=sys.stderr)

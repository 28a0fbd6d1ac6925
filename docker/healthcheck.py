"""Exits with 0 while the container's daemon is alive. It imports little, so it is quick."""

import argparse
import http.client
import os
import sys
from pathlib import Path


def main() -> None:
    flags = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    flags.add_argument("--http", type=int, default=os.environ["EEG_STREAMER_HTTP__PORT"])
    flags.add_argument("--http-host", default=os.environ.get("EEG_STREAMER_HTTP__HOST", "0.0.0.0"))
    words = Path("/proc/1/cmdline").read_text(errors="replace").split("\0")
    # An init program puts "--" before the command, and argparse reads no flag after that.
    daemon = flags.parse_known_args([word for word in words if word != "--"])[0]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(daemon.http_host, daemon.http_host)
    connection = http.client.HTTPConnection(host, daemon.http, timeout=4)
    try:
        connection.request("GET", "/healthz")
        response = connection.getresponse()
    except OSError as error:
        sys.exit(f"{host}:{daemon.http}: {error}")
    print(response.read().decode())
    sys.exit(response.status != 200)


if __name__ == "__main__":
    main()

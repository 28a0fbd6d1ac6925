"""Headless Chromium, kept off the network."""

import contextlib
import shutil

from playwright.sync_api import sync_playwright

PROGRAM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "chrome"])), None)
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextlib.contextmanager
def chromium(host="127.0.0.1"):
    """It can reach only this host."""
    with sync_playwright() as playwright:
        rule = f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {host}"
        browser = playwright.chromium.launch(executable_path=PROGRAM, args=[*FLAGS, rule])
        yield browser
        browser.close()

"""A real browser, for the reports and the live page."""

import contextlib
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@contextlib.contextmanager
def opened(place, **window):
    """Yield the page of a file or an address, and fail on any console error, dialog or request."""
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-background-networking"])
        page = browser.new_context(**window).new_page()
        trouble = []
        url = place if str(place).startswith("http:") else Path(place).resolve().as_uri()
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(str(error)))
        page.on("dialog", lambda dialog: (trouble.append("dialog"), dialog.dismiss()))
        page.on(
            "request", lambda r: r.url != url and not r.url.startswith(("data:", "blob:")) and trouble.append(r.url)
        )
        page.goto(url)
        yield page
        browser.close()
    assert trouble == []

"""Headless Chromium, with every console error and network request recorded."""

import os
import shutil
from contextlib import contextmanager

CHROMIUM = os.environ.get("CHROMIUM") or next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        # WebGL in software, for the 3D view.
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=["--enable-unsafe-swiftshader"])
        yield browser
        browser.close()


@contextmanager
def opened(browser, path, height=768):
    page, faults = browser.new_page(viewport={"width": 1366, "height": height}), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    local = (path.as_uri(), "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(local) or faults.append(request.url))
    page.goto(path.as_uri())
    yield page
    page.close()
    assert not faults


def settle(page):
    page.wait_for_timeout(30)
    page.wait_for_selector("body[data-ready=yes]")


def click_point(page, trace, index):
    """With the mouse, on a marker of the 2D view."""
    box = page.locator("#scatter .trace").nth(trace).locator(".point").nth(index).bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
    page.wait_for_selector("#scatter .hovertext")
    page.wait_for_timeout(120)  # Plotly throttles hovering, and a click takes the point last hovered
    page.mouse.down()
    page.mouse.up()

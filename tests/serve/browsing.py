"""A headless Chromium that can reach nothing but loopback."""

import contextlib
import os
import shutil
import time

import pytest

_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync", "--disable-dev-shm-usage"),
    *("--disable-background-networking", "--disable-component-update", "--no-proxy-server", "--hide-scrollbars"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextlib.contextmanager
def chromium():
    webdriver = pytest.importorskip("selenium.webdriver")
    program, driver = shutil.which("chromium") or shutil.which("google-chrome"), shutil.which("chromedriver")
    if not program or not driver:
        pytest.skip("needs chromium and chromedriver on the PATH; on Debian, install chromium and chromium-driver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in _FLAGS:
        options.add_argument(flag)
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # or it refuses to start
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def resize(browser, width, height, scale=1):
    size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)


def text(browser, selector):
    return browser.execute_script("return document.querySelector(arguments[0]).textContent", selector)


def look_up(browser, vertex, target=""):
    for box, name in ("from", vertex), ("to", target):
        browser.find_element("id", box).clear()
        browser.find_element("id", box).send_keys(name)
    browser.find_element("css selector", "#ask button").click()


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map((each) => each.textContent)"
    return browser.execute_script(script, selector)


def click(browser, selector):
    browser.find_element("css selector", selector).click()


def press(browser, *keys):
    browser.switch_to.active_element.send_keys(*keys)


def prefer(browser, scheme):
    features = [{"name": "prefers-color-scheme", "value": scheme}]
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})


def is_in_view(browser, selector):
    """Whether all of them are displayed, uncut, within the screen's width."""
    script = """return [...document.querySelectorAll(arguments[0])].map((each) => {
        const box = each.getBoundingClientRect(), width = document.documentElement.clientWidth;
        return box.width > 0 && box.left >= 0 && box.right <= width && !(each.scrollWidth > box.width + 1);
    })"""
    return set(browser.execute_script(script, selector)) == {True}


def contrast(browser, selector):
    """The WCAG ratio of an element's text to its background, which lies on the page's."""
    script = """const style = getComputedStyle(document.querySelector(arguments[0]));
        const pen = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
        return [getComputedStyle(document.body).backgroundColor, style.backgroundColor, style.color].map((colour) => {
            pen.fillStyle = colour;
            pen.fillRect(0, 0, 1, 1);
            return [...pen.getImageData(0, 0, 1, 1).data].slice(0, 3);
        }).slice(1)"""
    darker, lighter = sorted(map(_luminance, browser.execute_script(script, selector)))
    return (lighter + 0.05) / (darker + 0.05)


def _luminance(colour):
    linear = [part / 255 / 12.92 if part <= 10 else ((part / 255 + 0.055) / 1.055) ** 2.4 for part in colour]
    return 0.2126 * linear[0] + 0.7152 * linear[1] + 0.0722 * linear[2]


def wait_for(condition):
    """The page asks once a second, and needs nothing compiled."""
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.03)

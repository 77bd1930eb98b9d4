"""A headless Chromium, for the pages that the tests have written."""

import base64
import io
import os
import shutil
import tempfile
from contextlib import contextmanager

import numpy as np
from PIL import Image
from selenium import webdriver

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --enable-unsafe-swiftshader --window-size=1000,700"
)


@contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        for flag in [*FLAGS.split(), f"--user-data-dir={profile}"]:
            options.add_argument(flag)
        if os.geteuid() == 0:
            options.add_argument("--no-sandbox")
        service = webdriver.ChromeService(shutil.which("chromedriver"))
        with webdriver.Chrome(options, service) as driver:
            driver.set_script_timeout(120)
            yield Browser(driver)


class Browser:
    def __init__(self, driver):
        self.driver = driver

    def open(self, path):
        self.driver.get(path.resolve().as_uri())
        self.picture()
        assert self.complaints() == []
        assert self.evaluate("performance.getEntriesByType('resource').length") == 0

    def complaints(self):
        """Since the last call. Without a graphics card, WebGL remarks on its own slowness."""
        messages = (entry["message"] for entry in self.driver.get_log("browser"))
        return [message for message in messages if "GPU stall" not in message]

    def slide(self, selector, value):
        self.driver.execute_script(
            "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('input'))",
            self.find(selector),
            value,
        )

    def evaluate(self, expression):
        return self.driver.execute_script(f"return {expression}")

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        return self.evaluate(
            f"[...document.querySelectorAll({selector!r})].map(e => e.textContent)"
        )

    def click(self, label):
        labels = self.driver.find_elements("css selector", "label")
        next(element for element in labels if element.text == label).click()

    def picture(self):
        """(height, width, 3) of the first view, once it is drawn."""
        address = self.driver.execute_async_script(
            "const wait = () => document.querySelector('[aria-busy=true]') ? setTimeout(wait, 20) :"
            "requestAnimationFrame(() => requestAnimationFrame("
            "() => arguments[0](document.querySelector('canvas').toDataURL()))); wait()"
        )
        data = io.BytesIO(base64.b64decode(address.partition(",")[2]))
        return np.array(Image.open(data).convert("RGB"), int)

    def chart(self, title):
        """Its traces."""
        charts = self.evaluate(
            "[...document.querySelectorAll('.chart')].map(c => [c.layout.title.text, c.data])"
        )
        return next(traces for its, traces in charts if its.startswith(title))


def pixels_like(picture, colour):
    """Which have that colour, in any shade."""
    channels = np.array(list(bytes.fromhex(colour[1:])))
    lengths = np.linalg.norm(picture, axis=2) * np.linalg.norm(channels)
    return picture @ channels > 0.999 * lengths

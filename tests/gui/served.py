"""A workbench in a process of its own, and a user who works in it by what the page shows."""

import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

from selenium.common.exceptions import WebDriverException
from selenium.webdriver import ActionChains, Keys

PATIENCE_SECONDS = 90


def until(condition, what=""):
    deadline, error = time.monotonic() + PATIENCE_SECONDS, None
    while time.monotonic() < deadline:
        try:
            if found := condition():
                return found
        except WebDriverException as caught:  # the page was being redrawn
            error = caught
        time.sleep(0.1)
    raise AssertionError(f"{what or condition} never came ({error})")


@contextmanager
def served(folder, *arguments):
    """Yields the printed address. The server must end quietly at Ctrl-C."""
    command = [sys.executable, "-m", "dd_iprd", "gui", *arguments, "--no-browser"]
    with subprocess.Popen(
        command,
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as server:
        try:
            yield re.search(r"http://\S+", server.stdout.readline())[0]
        finally:
            server.send_signal(signal.SIGINT)
            errors = server.communicate(timeout=PATIENCE_SECONDS)[1]
            print(errors, file=sys.stderr)
    assert (server.returncode, errors) == (0, "")


class User:
    def __init__(self, browser, address):
        self.browser, self.driver = browser, browser.driver
        size = {"width": 1366, "height": 768, "deviceScaleFactor": 1, "mobile": False}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.driver.get(address)
        until(lambda: browser.evaluate("window.did_handshake"))

    def _shown(self, path):
        """Those in a dialog or a menu, if one is open."""
        found = self.driver.find_elements("xpath", path)
        above = self.driver.find_elements("xpath", f"//*[starts-with(@id, 'q-portal')]{path}")
        return [element for element in above or found if element.is_displayed()]

    def click(self, text, index=0):
        path = f'//*[normalize-space(text())="{text}" or (self::button and @aria-label="{text}")]'
        until(lambda: self._shown(path)[index:] and not self._shown(path)[index].click(), text)

    def field(self, label, index=0):
        path = f'//*[(self::input or self::textarea) and @aria-label="{label}"]'
        return until(lambda: self._shown(path)[index:], label)[0]

    def type(self, label, text, index=0):
        def keys():
            field = self.field(label, index)
            field.send_keys(Keys.CONTROL, "a")
            field.send_keys(text or Keys.BACKSPACE, Keys.TAB)
            return True

        until(keys, label)

    def choose(self, label, option, index=0):
        path = f'//label[contains(@class, "q-select")][.//*[text()="{label}"]]'
        until(lambda: self._shown(path)[index:] and not self._shown(path)[index].click(), label)
        path = f'//*[@role="option"][normalize-space()="{option}"]'
        until(lambda: self._shown(path) and not self._shown(path)[0].click(), option)

    def drag(self, site, right, down, links=False):
        circle = self.driver.find_elements("css selector", ".sketch circle")[site]
        moves = ActionChains(self.driver, duration=0)
        moves = moves.key_down(Keys.SHIFT) if links else moves
        moves.click_and_hold(circle).move_by_offset(right, down).release().key_up(Keys.SHIFT)
        moves.perform()

    def sees(self, text, within="body"):
        until(
            lambda: (
                text
                in self.browser.evaluate(f"document.querySelector({within!r})?.innerText ?? ''")
            ),
            text,
        )

    def chart(self, title, within=".look"):
        """Its traces, once it is there."""
        script = (
            f"[...document.querySelectorAll('{within} .js-plotly-plot')]"
            f".find(chart => chart.layout?.title.text.startsWith({title!r}))?.data"
        )
        return until(lambda: self.browser.evaluate(script), title)

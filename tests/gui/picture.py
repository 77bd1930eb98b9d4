"""Makes docs/workbench.png. Run it with `python tests/gui/picture.py`."""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image
from served import User, served, until

TESTS = Path(__file__).parents[1]


def main():
    sys.path.append(str(TESTS))
    from view.browser import chromium

    with (
        tempfile.TemporaryDirectory() as folder,
        served(folder, "receptors") as address,
        chromium() as browser,
    ):
        User(browser, address).click("receptor")
        until(lambda: browser.find(".shape").get_attribute("data-drawn"))
        browser.picture()
        picture = Image.open(io.BytesIO(browser.driver.get_screenshot_as_png()))
    picture.convert("RGB").save(TESTS.parent / "docs/workbench.png", optimize=True)


if __name__ == "__main__":
    main()

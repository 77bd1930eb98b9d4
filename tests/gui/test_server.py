"""The server that `dd-iprd gui` starts: whom it answers, and what a new user can do in it."""

import csv
import http.client
import re
import shutil
import subprocess
import sys
from contextlib import closing
from urllib.parse import urlsplit

import numpy as np
import pytest
from served import User, served, until
from view.browser import chromium

import dd_iprd

needs_browser = pytest.mark.needs(shutil.which("chromedriver"), "chromium and chromedriver")
SOCKET = "_nicegui_ws/socket.io/?EIO=4&transport="
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}
MARKUP = "<img src=x onerror=document.title=1>{{7*7}}`${alert(1)}`</script>"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("workbench")


@pytest.fixture(scope="module")
def address(folder):
    with served(folder) as printed:
        yield printed


@pytest.fixture(scope="module")
def user(address):
    with chromium() as browser:
        yield User(browser, address)
        # plotly remarks on a chart that is removed just as it is resized.
        assert [text for text in browser.complaints() if "Resize must" not in text] == []
        assert browser.evaluate(
            f"performance.getEntriesByType('resource').every(r => r.name.startsWith({address!r}))"
        )


def ask(address, path, method="GET", **headers):
    parts = urlsplit(address)
    with closing(http.client.HTTPConnection(parts.hostname, parts.port, timeout=90)) as connection:
        connection.request(method, path, headers=headers)
        with connection.getresponse() as response:
            return response.status, response.read().decode(errors="replace")


def test_everything_needs_the_token_and_a_loopback_host_and_origin(address):
    parts = urlsplit(address)
    assert parts.hostname == "127.0.0.1"
    status, page = ask(address, prefix := parts.path)
    assert status == 200
    static = re.search(rf'{prefix}([^"]*/static/nicegui\.js)', page)[1]
    for rest, headers, welcome in (
        ("", {}, 200),
        (static, {}, 200),
        ("viewer.js", {}, 200),
        (SOCKET + "polling", {}, 200),
        (SOCKET + "websocket", UPGRADE, 101),
    ):
        for start in ("/", f"{prefix[:-2]}/", f"{prefix[:-1]}x/", f"/x{prefix}"):
            assert ask(address, start + rest, **headers)[0] == 403
        for foreign in (
            {"Host": "example.org"},
            {"Host": "localhost.example.org", "Origin": "http://localhost.example.org"},
            {"Origin": "http://example.org"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
        ):
            assert ask(address, prefix + rest, **headers, **foreign)[0] == 403
        tunnel = {"Host": "localhost:8123", "Origin": "http://localhost:8123"}
        assert ask(address, prefix + rest, **headers, **tunnel)[0] == welcome
    upload = f"{prefix}_nicegui/client/1/upload/1"
    status, text = ask(address, upload, "POST", **{"Content-Length": str(65 * 2**20)})
    assert (status, text) == (413, "An upload may have at most 64 MiB.")
    assert ask(address, upload, "POST", **{"Transfer-Encoding": "chunked"})[0] == 411


def test_a_taken_port_is_refused(address, folder):
    port = str(urlsplit(address).port)
    command = [sys.executable, "-m", "dd_iprd", "gui", "--port", port, "--no-browser"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=90)
    assert done.returncode == 2
    assert f"port {port} cannot be used" in done.stderr


@needs_browser
def test_a_new_user_builds_runs_reads_and_saves(user, folder):
    user.click("Add to molecules")
    user.click("Add site")
    user.sees("Site 1")
    user.type("name", "linker")
    user.sees("linker × 100")
    user.drag(1, 0, -40)
    until(lambda: float(user.field("position z").get_attribute("value")) > 0)

    user.click("Add to reactions")
    user.click("binding")
    user.type("kon", "20 nm")
    user.sees("give a rate per concentration", ".q-field--error")
    user.click("Undo")
    user.sees("The model is valid")
    user.type("kon", "20")
    user.click("linker × 100")
    until(lambda: user.field("concentration").get_attribute("placeholder") == "= 166.1 uM")
    user.click("Time")
    user.type("duration", "0.04")
    user.sees("2,000 steps")
    user.sees("Within the limit")

    user.click("Run")
    user.type("replicas", "4")
    user.sees("--replicas 4")
    user.click("Start")
    user.sees("finished", ".state")
    digest = re.search(r"digest (\w+)", user.browser.find(".job").text)[1]
    user.click("Look", -1)
    low, high, mean = (trace["y"] for trace in user.chart("Bonds"))

    user.click("Save")
    user.type("file name", "linker")
    user.click("Save file")
    until((folder / "linker.toml").exists)
    user.sees("linker.toml", ".file-name")
    assert 'kon = "20 / uM / s"' in (folder / "linker.toml").read_text()
    command = [sys.executable, "-m", "dd_iprd", "run", "linker.toml", "--replicas", "4"]
    printed = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    assert re.search(r"Digest +(\w+)", printed)[1] == digest
    runs = [dd_iprd.Trajectory(folder / "linker.h5", replica=k) for k in range(4)]
    bonds = np.array([run.read_observable_molecule_counts()[1]["BONDS binding1"] for run in runs])
    assert mean == pytest.approx(bonds.mean(axis=0))
    assert np.subtract(high, low) == pytest.approx(2 * bonds.std(axis=0, ddof=1), abs=1e-4)
    assert mean[0] == 0 < mean[-1]

    user.click("Clusters")
    sizes = [run.read_observable_cluster_sizes()[1][-1] for run in runs]
    assert user.chart("Sizes")[0]["y"][:2] == pytest.approx(np.mean([s[1:3] for s in sizes], 0))
    user.sees("2 linker", ".numbers")
    user.driver.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(folder)}
    )
    user.click("Tables")
    user.click("molecule_counts")
    until((table := folder / "model-1_molecule_counts.csv").exists)
    rows = list(csv.DictReader(table.read_text("utf-8-sig").splitlines()))
    assert [int(row["BONDS binding1"]) for row in rows] == bonds.ravel().tolist()
    user.click("3D")
    until(lambda: user.browser.find(".scene").get_attribute("data-drawn"))


@needs_browser
def test_an_uploaded_model_keeps_its_text_as_text(user, folder, tmp_path):
    (tmp_path / "odd.toml").write_text(
        f"description = '{MARKUP}'\n[system]\nbox_size = 5\n[run]\ntimestep = 1\n"
        f"[[reactions]]\nkind = 'decay'\nname = '{MARKUP}'\nparticle_type = '{MARKUP}'\nrate = 1\n"
    )
    user.click("Open")
    until(lambda: user.browser.find(".dialog input[type=file]")).send_keys(
        str(tmp_path / "odd.toml")
    )
    user.click("odd.toml")
    user.sees(MARKUP, ".outline")
    user.driver.refresh()
    user.sees(MARKUP, ".outline")
    assert user.field("description").get_attribute("value") == MARKUP
    user.click(MARKUP)
    user.sees("Unknown species '<img", ".q-field--error")
    assert user.browser.evaluate("[document.title, document.images.length]") == [
        "dd_iprd workbench",
        0,
    ]

"""Starts the processes that the checks of deploy/ and of the page need. `.ci/run` installs them."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]
BINARY = os.environ.get("TICKRISK", str(ROOT / "target/debug/tickrisk"))


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"


def eventually(condition, what):
    deadline = time.monotonic() + 90
    while time.monotonic() < deadline:
        try:
            if value := condition():
                return value
        except OSError:
            pass
        time.sleep(0.1)
    pytest.fail(f"never saw {what}")


@pytest.fixture
def shared(request):
    """The folder of third-party files beside the repository. `.ci/run` leaves its readers out by their mark."""
    assert request.node.get_closest_marker("shared_data"), "a test that reads ../shared must be marked shared_data"
    return ROOT.parent / "shared"


@pytest.fixture
def start(tmp_path):
    processes = []

    def start_process(*command, **variables):
        environment = {**os.environ, "TMPDIR": str(tmp_path), **variables}
        processes.append(subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=subprocess.DEVNULL))
        return processes[-1]

    yield start_process
    for process in processes:
        process.kill()
        process.wait()


@pytest.fixture
def page():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), chromium_sandbox=os.geteuid() != 0, args=["--disable-quic"]
        )
        page, faults = browser.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
        yield page
        assert faults == []

import shutil
import subprocess
from pathlib import Path

import pytest

PROTOCOL = """
import asyncio
import os
import time
from contextlib import suppress
from pathlib import Path

from roadcache.nodes import LinkLost, Message, Node, Payload

from greeting import SIZE


class Hello(Message):
    data: Payload


class Car(Node):
    async def on_link_up(self, peer):
        with suppress(LinkLost):
            await self.send(peer, Hello(Payload(size=SIZE)))
            self.count("sent")
            self.observe("luck", self.rng.random())


class Mast(Car):
    async def run(self):
        if diary := self.settings.get("diary"):
            with open(diary, "a") as file:
                file.write(f"{os.getpid()}\\n")
            # The test holds the fourth run and all later ones until it has done its damage.
            limit = time.monotonic() + 60
            while Path(diary + ".hold").exists() and time.monotonic() < limit:
                if len(Path(diary).read_text().split()) < 4:
                    break
                time.sleep(0.02)
        self.count(self.settings.get("metric", "masts"))
        await asyncio.sleep(25)
        if self.settings.get("mood") == "raises":
            raise ValueError("the mast fell over")
        if self.settings.get("mood") == "dies":
            os._exit(3)
"""

SCENARIO = """
duration = "60s"

[trace]
path = "cars.csv"

[radio]
range = "100m"
rate = "8Mbps"

[[group]]
name = "car"
node = "protocol.py:Car"
mobility = "trace"

[[group]]
name = "mast"
node = "protocol.py:Mast"
at = [[300, 50]]
"""

CARS = "id,time,x,y\na,0,0,0\na,60,600,0\nb,0,600,200\nb,60,0,200\n"


def lay_out(folder):
    """Car a drives east past the mast, and car b west, too far north for a range of 100 m."""
    files = {
        "protocol.py": PROTOCOL,
        "greeting.py": "SIZE = 4_000_000\n",
        "cars.csv": CARS,
        "town.toml": SCENARIO,
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / "town.toml"


@pytest.fixture
def town(tmp_path):
    return lay_out(tmp_path)


@pytest.fixture
def cli(command, town):
    """Runs a command in the user's folder."""

    def run(*words):
        return subprocess.run([command, *words], cwd=town.parent, capture_output=True, text=True, timeout=300)

    return run


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    chromium = shutil.which("chromium") or pytest.skip("chromium is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a report, and fails the test if the page logs an error, opens a dialog or asks for anything."""
    complaints, pages = [], []

    def open_page(file, *, width=1200, scheme="light"):
        address = Path(file).resolve().as_uri()
        pages.append(page := browser.new_page(viewport={"width": width, "height": 1000}, color_scheme=scheme))
        page.set_default_timeout(120_000)
        page.on("console", lambda line: line.type in ("error", "warning") and complaints.append(line.text))
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("dialog", lambda dialog: (complaints.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url != address and complaints.append(request.url))
        page.goto(address)
        for part, drawn in ((".chart", "charts"), ("#map", "replay")):
            if page.locator(part).count():
                page.wait_for_selector(f"body[data-{drawn}]")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not complaints

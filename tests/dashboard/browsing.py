"""A dashboard server on loopback, and Chromium to use it. The benchmarks use these too."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).parents[2]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PANEL_SERVE = [sys.executable, "-m", "panel", "serve", str(ROOT / "dashboard"), "--address", "127.0.0.1"]
COMMAND = [sys.executable, "-m", "tauleap_dashboard.serve"]
START_SECONDS = 300  # the first start ever compiles the kernels


class Server:
    def __init__(self, process, port, log):
        self.process, self.port, self._log = process, port, log
        self.url = f"http://localhost:{port}/dashboard"

    @property
    def log(self):
        return self._log.read_text()

    def wait(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        deadline = time.monotonic() + START_SECONDS
        while self.process.poll() is None and time.monotonic() < deadline:
            with (
                contextlib.suppress(OSError),
                direct.open(f"http://127.0.0.1:{self.port}/static/js/bokeh.min.js"),
            ):
                return
            time.sleep(0.2)
        raise RuntimeError(f"The server did not start:\n{self.log}")


@contextlib.contextmanager
def serving(command, *arguments, **popen):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as output:
        line = [*command, "--port", str(port), *arguments]
        process = subprocess.Popen(line, stdout=output, stderr=output, **{"cwd": folder, **popen})
        try:
            server = Server(process, port, log)
            server.wait()
            yield server
        finally:
            process.kill()
            process.wait()


@contextlib.contextmanager
def chromium():
    """The one that TAULEAP_CHROMIUM names, or the one on PATH, or Playwright's own."""
    found = os.environ.get("TAULEAP_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=found, args=QUIET)
        yield browser
        browser.close()


class Tab:
    """The page as a visitor meets it. Most actions wait for the run that they start."""

    def __init__(self, browser, url, width=1440, height=900, **context):
        self.page = browser.new_page(viewport={"width": width, "height": height}, **context)
        self.page.set_default_timeout(60_000)
        self.errors, self.requests = [], []
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("console", lambda line: line.type == "error" and self.errors.append(line.text))
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.goto(url)
        self.settle()

    def flag(self, name):
        return self.page.locator("#page").get_attribute(f"data-{name}")

    def settle(self, after=0):
        self.page.wait_for_function(
            """after => { const {run, phase, reading, figures} = document.getElementById("page").dataset
                          return run > after && phase !== "running" && reading === "false" && figures === "drawn" }""",
            arg=after,
        )

    @contextlib.contextmanager
    def running(self):
        before = int(self.flag("run"))
        yield
        self.settle(before)

    def slot(self, name):
        return self.page.locator(f"[data-slot={name}]")

    def field(self, label):
        return self.page.get_by_label(label, exact=True).and_(self.page.locator(":not([type=range])"))

    def slider(self, label):
        return self.page.get_by_role("slider", name=label, exact=True)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    @property
    def editor(self):
        """Opened, if it was closed."""
        if self.flag("editing") != "true":
            self.button("Edit the model").click()
        self.page.wait_for_function("document.querySelector('#page[data-editing=true] textarea')?.value")
        return self.page.locator("textarea")

    def type(self, label, text):
        self.field(label).fill(text)
        self.field(label).press("Enter")

    def enter(self, label, text):
        with self.running():
            self.type(label, text)

    def choose(self, label, value):
        with self.running():
            self.field(label).select_option(value)

    def press(self, name):
        with self.running():
            self.button(name).click()

    def grab(self, label):
        """Press the mouse on a slider's handle, and return where that is."""
        box = self.slider(label).bounding_box()
        along = self.slider(label).evaluate(
            """slider => { const handle = parseFloat(getComputedStyle(slider).getPropertyValue("--handle"))
                           const share = slider.style.getPropertyValue("--share")
                           return handle / 2 + share * (slider.offsetWidth - handle) }"""
        )
        x, y = box["x"] + along, box["y"] + box["height"] / 2
        self.page.mouse.move(x, y)
        self.page.mouse.down()
        return x, y

    def drag(self, label, pixels):
        x, y = self.grab(label)
        with self.running():
            self.page.mouse.move(x + pixels, y)
            self.page.mouse.up()

    def data(self, name):
        """The columns of a named data source, as the browser has them."""
        text = self.page.evaluate(
            """name => JSON.stringify(
                [...Bokeh.documents.at(-1).all_models].findLast(model => model.name === name).data,
                (key, value) => ArrayBuffer.isView(value) ? Array.from(value) : value)""",
            name,
        )
        return json.loads(text, parse_int=float)

    def export(self, title):
        self.page.get_by_text("Export", exact=True).click()
        with self.page.expect_download() as download:
            self.button(title).click()
        return Path(download.value.path())

    def drop(self, content, name="file"):
        files = self.page.evaluate_handle(
            """([hex, name]) => { const files = new DataTransfer()
                                    const bytes = Uint8Array.from(hex.match(/../g), byte => parseInt(byte, 16))
                                    files.items.add(new File([bytes], name)); return files }""",
            [content.hex(), name],
        )
        self.page.locator("main").dispatch_event("drop", {"dataTransfer": files})

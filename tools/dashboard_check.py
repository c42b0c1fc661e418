#!/usr/bin/python3
"""Watch a receiver's dashboard in headless Chromium, and then open its report.

It needs the PyPI package selenium, and chromium and chromedriver on PATH. It downloads nothing.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from selenium.webdriver import Chrome, ChromeOptions, ChromeService

PATIENCE_S = 120
SAMPLES = ["--rate", "48000", "--format", "cs16"]
OCTETS_A_SECOND = 48000 * 4
UI_HEADER = bytes.fromhex("a2608e9c8840e0a260a682a8406103f0")
MARKUP = [
    '</script><script>document.title="owned"</script>',
    '<img src=x onerror="document.title=`owned`"><b id=planted>bold</b>',
    "<!--<script> &amp; @NONCE@ @DATA@",
]
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--window-size=1440,1100",
]
# The number of colours on a canvas.
COLOURS = """
const canvas = document.getElementById(arguments[0]);
const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
return new Set(new Uint32Array(data.buffer).filter((pixel) => pixel >>> 24 === 255)).size;
"""


def require(condition: bool, failure: str) -> None:
    if not condition:
        sys.exit(f"dashboard check: {failure}")


def wait_for(what: str, condition: Callable[[], bool]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        require(time.monotonic() < deadline, f"gave up waiting for {what}")
        time.sleep(0.1)
    print(f"seen: {what}")


def find(*names: str) -> str:
    path = next(filter(None, map(shutil.which, names)), None)
    require(path is not None, f"{names[0]} is not on PATH; install chromium and chromium-driver")
    return str(path)


@contextmanager
def chromium(folder: Path) -> Iterator[Chrome]:
    options = ChromeOptions()
    options.binary_location = find("chromium", "chromium-browser", "google-chrome")
    # Chromium refuses to run as root with its sandbox on.
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    for flag in [*FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}"]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    # With the driver named, Selenium does not go looking for one.
    with Chrome(options=options, service=ChromeService(find("chromedriver"))) as driver:
        yield driver


class Page:
    def __init__(self, driver: Chrome, url: str) -> None:
        self.driver, self.url = driver, url
        driver.get("about:blank")
        self.log("browser")
        self.log("performance")
        driver.get(url)

    def log(self, kind: str) -> Any:  # noqa: ANN401
        return self.driver.execute("getLog", {"type": kind})["value"]

    def run(self, script: str, *arguments: str) -> Any:  # noqa: ANN401
        return self.driver.execute_script(script, *arguments)

    def texts(self, selector: str) -> list[str]:
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return list(self.run(script, selector))

    def status(self) -> str:
        return self.texts("#status")[0]

    def lit(self) -> list[str]:
        return self.texts('#lights [data-state="lit"] b')

    def picture(self, canvas: str) -> str:
        return str(self.run("return document.getElementById(arguments[0]).toDataURL()", canvas))

    def check_content(self) -> None:
        lights = ["Carrier", "Symbols", "Frame sync", "Frames"]
        wait_for("every light on", lambda: self.lit() == lights)
        wait_for("a waterfall", lambda: self.run(COLOURS, "waterfall") > 100)
        wanted = {f"Q0SAT>Q0GND:{text}" for text in MARKUP}
        wait_for("markup as text", lambda: wanted <= set(self.texts("#frames .text")))
        toggle = "document.querySelectorAll('details').forEach((row) => (row.open = {}))"
        self.run(toggle.format("true"))
        wait_for("frames opened", lambda: MARKUP[1] in "".join(self.texts("#frames pre")))
        planted = self.texts("img, #planted, #frames :is(script, b)")
        require(not planted and len(self.texts("script")) == 2, "markup has become elements")
        require("owned" not in self.driver.title, "a frame has run a script")
        self.run(toggle.format("false"))

    def check_logs(self) -> None:
        complaints = [entry for entry in self.log("browser") if entry["level"] != "INFO"]
        require(not complaints, f"the console has {complaints}")
        events = [json.loads(entry["message"])["message"] for entry in self.log("performance")]
        sent = [event for event in events if event["method"] == "Network.requestWillBeSent"]
        urls = {event["params"]["request"]["url"] for event in sent}
        require(self.url in urls, "the log of requests does not work")
        outside = [url for url in urls if not url.startswith((self.url, "data:"))]
        require(not outside, f"the page has asked for {outside}")
        print(f"seen: no console error and no outside request from {self.url}")


class Receiver:
    """`downrange rx` on a pipe, which is given the same samples again and again in real time."""

    def __init__(self, process: subprocess.Popen[bytes], samples: bytes) -> None:
        assert process.stderr
        line = process.stderr.readline().decode()
        found = re.fullmatch(r"dashboard: listening on (http://127\.0\.0\.1:\d+)\n", line)
        require(found is not None, f"the receiver said {line!r}")
        self.url = f"{found and found[1]}/"
        self.process, self.samples = process, samples
        self.enough = threading.Event()

    def feed(self) -> None:
        assert self.process.stdin
        piece = OCTETS_A_SECOND // 10
        with suppress(BrokenPipeError), self.process.stdin as pipe:
            while not self.enough.is_set():
                for start in range(0, len(self.samples), piece):
                    pipe.write(self.samples[start : start + piece])
                    pipe.flush()
                    time.sleep(0.1)


@contextmanager
def receiver(program: Path, samples: bytes, report: Path) -> Iterator[Receiver]:
    command = [str(program), "rx", "ax25-fsk", "-", *SAMPLES, "--dashboard", "0"]
    process = subprocess.Popen(
        [*command, "--report", str(report)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
    )
    try:
        yield Receiver(process, samples)
    finally:
        process.kill()
        process.wait()


def signal(program: Path) -> bytes:
    frames = "".join((UI_HEADER + text.encode()).hex() + "\n" for text in MARKUP)
    command = [str(program), "tx", "ax25-fsk", "-", "-", *SAMPLES, "--ebn0", "22"]
    return subprocess.run(command, input=frames.encode(), capture_output=True, check=True).stdout


def watch_a_run(driver: Chrome, running: Receiver) -> None:
    page = Page(driver, running.url)
    wait_for("the page before any sample", lambda: len(page.texts("#lights li")) == 4)
    require(not page.lit() and not page.texts("details"), "the page shows what has not come")
    page.run("window.unreloaded = true")
    empty = {name: page.picture(name) for name in ("symbols", "snr", "doppler", "tallies")}

    threading.Thread(target=running.feed, daemon=True).start()
    page.check_content()
    wait_for("every plot drawn", lambda: all(page.picture(n) != was for n, was in empty.items()))
    count, picture = page.texts("#totals dd")[0], page.picture("waterfall")
    wait_for("more frames", lambda: page.texts("#totals dd")[0] != count)
    wait_for("the waterfall moving", lambda: page.picture("waterfall") != picture)
    require(page.run("return window.unreloaded") is True, "the page has reloaded")
    page.check_logs()

    running.enough.set()
    require(running.process.wait(PATIENCE_S) == 0, "the receiver has failed")
    # A browser that is short of time may miss the receiver's last word.
    wait_for("the end of the run", lambda: page.status() in ("Finished", "Receiver gone"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="the downrange executable")
    program = parser.parse_args().program.resolve()
    samples = signal(program)
    with tempfile.TemporaryDirectory() as folder, chromium(Path(folder)) as driver:
        report = Path(folder) / "pass.html"
        with receiver(program, samples, report) as running:
            watch_a_run(driver, running)

        page = Page(driver, report.as_uri())
        wait_for("the report", lambda: page.status() == "Report")
        page.check_content()
        page.check_logs()

        with receiver(program, samples, report) as running:
            page = Page(driver, running.url)
            wait_for("a silent input", lambda: page.status().startswith("No input"))
        wait_for("a killed receiver", lambda: page.status() == "Receiver gone")


if __name__ == "__main__":
    main()

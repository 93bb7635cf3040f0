"""Headless Chromium, driven through the DevTools pipe, so that no port is opened."""

import base64
import json
import os
import signal
import subprocess
import threading
from contextlib import suppress

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
]
PATIENCE_IN_SECONDS = 600


class Browser:
    def __init__(self, program, profile):
        flags = [*FLAGS, f"--user-data-dir={profile}", *["--no-sandbox"] * (os.geteuid() == 0)]
        # Chromium reads commands from descriptor 3 and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program, *flags]
        self.process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, start_new_session=True
        )
        self.watchdog = threading.Timer(PATIENCE_IN_SECONDS, self.kill)
        self.watchdog.start()
        self.unread, self.events, self.calls, self.session = b"", [], 0, {}

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.watchdog.cancel()
        self.kill()
        self.process.communicate()

    def kill(self):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGKILL)

    def call(self, method, **params):
        self.calls += 1
        message = {"id": self.calls, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        answer = self.wait_for("id", self.calls)
        assert "error" not in answer, answer
        return answer["result"]

    def wait_for(self, key, value):
        while not (found := [event for event in self.events if event.get(key) == value]):
            received = self.process.stdout.read1(2**20)
            assert received, "Chromium has stopped"
            *whole, self.unread = (self.unread + received).split(b"\0")
            self.events += map(json.loads, whole)
        return found[0]

    def open(self, path, width):
        if not self.session:
            target = self.call("Target.createTarget", url="about:blank")
            self.session = self.call("Target.attachToTarget", flatten=True, **target)
            for domain in ("Page", "Log", "Network", "Runtime"):
                self.call(f"{domain}.enable")
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.call("Emulation.setDeviceMetricsOverride", **screen)
        self.call("Emulation.setScrollbarsHidden", hidden=True)
        self.events = []
        self.call("Page.navigate", url=path.as_uri())
        self.wait_for("method", "Page.loadEventFired")

    def evaluate(self, script):
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"][
            "value"
        ]

    def heard(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def complaints(self):
        return self.heard("Log.entryAdded", "Runtime.consoleAPICalled", "Runtime.exceptionThrown")

    def requests(self):
        addresses = [event["request"]["url"] for event in self.heard("Network.requestWillBeSent")]
        return [address for address in addresses if not address.startswith("data:")]

    def screenshot(self):
        return base64.b64decode(
            self.call("Page.captureScreenshot", captureBeyondViewport=True)["data"]
        )

    def printed(self):
        return base64.b64decode(self.call("Page.printToPDF")["data"])

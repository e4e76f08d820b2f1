"""Thirty visitors on one server, each moving the τ slider every five seconds, beside one with a huge run.

The visitors speak Bokeh's protocol over loopback, without a browser, and share the machine with the server.
"""

from __future__ import annotations

import asyncio
import json
import random
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "dashboard"))
from browsing import COMMAND, serving

VISITORS = 30
PERIOD = 5.0
MOVES = 6
PATIENT = {"connect_timeout": 120, "request_timeout": 120}
POSITIONS = np.arange(-4.2, -2.6, 0.05)  # 16,000 to 450 steps on dimer


def _objects(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and "attributes" in node:
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from _objects(child)


class Visitor:
    async def arrive(self, port: int, query: str = "") -> None:
        page = await AsyncHTTPClient().fetch(f"http://127.0.0.1:{port}/dashboard{query}", **PATIENT)
        token = re.search(r'"token":"([^"]+)"', page.body.decode())
        assert token
        self.socket = await websocket_connect(
            HTTPRequest(f"ws://127.0.0.1:{port}/dashboard/ws", **PATIENT), subprotocols=["bokeh", token[1]]
        )
        await self.socket.read_message()
        self._send("PULL-DOC-REQ", {})
        while '"roots"' not in (text := str(await self.socket.read_message())):
            pass
        ids = {model["attributes"].get("name"): model["id"] for model in _objects(json.loads(text))}
        self._slider, self._plotted = ids["Step size τ"], f'"id":"{ids["leap paths"]}"'
        self._drawn = asyncio.Event()
        self._listening = asyncio.create_task(self._listen())

    async def _listen(self) -> None:
        while (frame := await self.socket.read_message()) is not None:
            if isinstance(frame, str) and self._plotted in frame.replace(" ", ""):
                self._drawn.set()

    def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(time.monotonic_ns()), "msgtype": kind}, {}, content):
            self.socket.write_message(json.dumps(part))

    async def move(self, position: float) -> float:
        """Seconds until new paths arrive."""
        self._drawn.clear()
        start = time.perf_counter()
        change = {"kind": "ModelChanged", "model": {"id": self._slider}, "attr": "value", "new": position}
        self._send("PATCH-DOC", {"events": [change]})
        await asyncio.wait_for(self._drawn.wait(), 60)
        return time.perf_counter() - start

    async def attend(self, rng: random.Random) -> list[float]:
        await asyncio.sleep(rng.uniform(0, PERIOD))
        waits = []
        for position in rng.sample([at for at in POSITIONS.tolist() if abs(at + 3.6) > 0.01], MOVES):
            waits.append(await self.move(position))
            await asyncio.sleep(max(0.0, PERIOD - waits[-1]))
        return waits


async def _lecture(port: int, server: psutil.Process) -> dict[str, str]:
    def megabytes() -> float:
        return server.memory_info().rss / 1e6

    AsyncHTTPClient.configure(None, max_clients=VISITORS)
    empty, start = megabytes(), time.perf_counter()
    visitors, hog = [Visitor() for _ in range(VISITORS)], Visitor()
    await asyncio.gather(*(visitor.arrive(port) for visitor in visitors))
    arrival = time.perf_counter() - start
    await hog.arrive(port, "?network=dimer&paths=500000")
    await asyncio.sleep(PERIOD)
    lecture = asyncio.gather(*(visitor.attend(random.Random(seed)) for seed, visitor in enumerate(visitors)))
    peak = 0.0
    while not lecture.done():
        peak = max(peak, megabytes())
        await asyncio.sleep(0.2)
    waits = np.concatenate(lecture.result())
    for visitor in (*visitors, hog):
        visitor.socket.close()
    await asyncio.sleep(1)
    server.cpu_percent()
    await asyncio.sleep(1)
    return {
        f"All {VISITORS} arrive at once and have the page": f"{arrival:.1f} s",
        f"Slider to new data, median of {len(waits)}": f"{1000 * np.median(waits):.0f} ms",
        "Slider to new data, 95th percentile": f"{1000 * np.quantile(waits, 0.95):.0f} ms",
        "Moves answered within 1 s": f"{np.mean(waits <= 1):.1%}",
        "Server's memory, empty and at its peak": f"{empty:.0f} MB, {peak:.0f} MB",
        "Server's load 1 s after the tabs close": f"{server.cpu_percent():.0f}% of a core",
    }


def main() -> None:
    with serving(COMMAND) as server:
        figures = asyncio.run(_lecture(server.port, psutil.Process(server.process.pid)))
    print("| A class on `dimer` | measured |\n|---|---|")
    for name, figure in figures.items():
        print(f"| {name} | {figure} |")


if __name__ == "__main__":
    main()

"""A lecture hall on one server: thirty visitors arrive at once, and then a hundred drag the τ slider.

The visitors speak the page's protocol over loopback, without a browser, and share the machine with the server.
Those who drag each have a seed of their own, so no result serves two of them. One more keeps a huge run going.
"""

from __future__ import annotations

import asyncio
import json
import random
import re
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "dashboard"))
from browsing import COMMAND, serving

ARRIVALS, VISITORS = 30, 100
PERIOD = 5.0
MOVES = 6
FREEING_SECONDS = 75  # for the server to discard closed sessions
PATIENT = {"connect_timeout": 120, "request_timeout": 120}
POSITIONS = np.arange(-4.2, -2.6, 0.05)  # 16,000 to 450 steps on dimer


class Visitor:
    async def arrive(self, port: int, query: str = "") -> None:
        """Until the first paths are here."""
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
        roots = json.loads(text)["doc"]["roots"]
        self._wire = next(root["id"] for root in roots if root["attributes"].get("name") == "channel")
        self._requests, self._drawn = 0, asyncio.Event()
        self._listening = asyncio.create_task(self._listen())
        await self._ask(action="hello", value="")

    async def _listen(self) -> None:
        while (frame := await self.socket.read_message()) is not None:
            if isinstance(frame, str) and "leap paths" in frame and "f4" in frame:
                self._drawn.set()

    def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": str(time.monotonic_ns()), "msgtype": kind}, {}, content):
            self.socket.write_message(json.dumps(part))

    async def _ask(self, **request: str) -> float:
        """Seconds until new paths arrive."""
        self._drawn.clear()
        self._requests += 1
        start, text = time.perf_counter(), json.dumps({**request, "number": self._requests})
        change = {"kind": "ModelChanged", "model": {"id": self._wire}, "attr": "request", "new": text}
        self._send("PATCH-DOC", {"events": [change]})
        await asyncio.wait_for(self._drawn.wait(), 60)
        return time.perf_counter() - start

    async def move(self, position: float) -> float:
        return await self._ask(control="Step size τ slider", value=str(position))

    async def attend(self, rng: random.Random) -> list[float]:
        await asyncio.sleep(rng.uniform(0, PERIOD))
        waits = []
        for position in rng.sample([at for at in POSITIONS.tolist() if abs(at + 3.6) > 0.01], MOVES):
            waits.append(await self.move(position))
            await asyncio.sleep(max(0.0, PERIOD - waits[-1]))
        return waits


async def _arrive(port: int, queries: list[str]) -> tuple[list[Visitor], str]:
    start, visitors = time.perf_counter(), [Visitor() for _ in queries]
    await asyncio.gather(*(one.arrive(port, query) for one, query in zip(visitors, queries, strict=True)))
    return visitors, f"{time.perf_counter() - start:.1f} s"


async def _leave(visitors: list[Visitor]) -> None:
    for visitor in visitors:
        visitor.socket.close()
    await asyncio.sleep(1)


async def _lecture(port: int, server: psutil.Process) -> dict[str, str]:
    def megabytes() -> float:
        return server.memory_info().rss / 1e6

    AsyncHTTPClient.configure(None, max_clients=VISITORS)
    empty, seeds = megabytes(), [f"?network=dimer&seed={seed + 2}" for seed in range(VISITORS)]
    early, at_the_door = await _arrive(port, [""] * ARRIVALS)
    await _leave(early)
    visitors, by_own_links = await _arrive(port, seeds[:ARRIVALS])
    visitors += (await _arrive(port, seeds[ARRIVALS:]))[0]
    hog, _ = await _arrive(port, ["?network=dimer&paths=500000"])
    await asyncio.sleep(PERIOD)
    lecture = asyncio.gather(*(visitor.attend(random.Random(seed)) for seed, visitor in enumerate(visitors)))
    peak = 0.0
    while not lecture.done():
        peak = max(peak, megabytes())
        await asyncio.sleep(0.2)
    waits = np.concatenate(lecture.result())
    await _leave([*visitors, *hog])
    server.cpu_percent()
    await asyncio.sleep(1)
    load = server.cpu_percent()
    await asyncio.sleep(FREEING_SECONDS)
    return {
        f"{ARRIVALS} arrive at once, until all have plots": at_the_door,
        "The same, when each link needs a run of its own": by_own_links,
        f"{VISITORS} drag: slider to new data, median of {len(waits)}": f"{1000 * np.median(waits):.0f} ms",
        "The same, 95th percentile": f"{1000 * np.quantile(waits, 0.95):.0f} ms",
        "Moves answered within 1 s": f"{np.mean(waits <= 1):.1%}",
        "Server's memory, empty and at its peak": f"{empty:.0f} MB, {peak:.0f} MB",
        "Server's load 1 s after the tabs close": f"{load:.0f}% of a core",
        f"Server's memory {FREEING_SECONDS} s after that": f"{megabytes():.0f} MB",
    }


def main() -> None:
    with serving(COMMAND) as server:
        figures = asyncio.run(_lecture(server.port, psutil.Process(server.process.pid)))
    print("| A class on `dimer` | measured |\n|---|---|")
    for name, figure in figures.items():
        print(f"| {name} | {figure} |")


if __name__ == "__main__":
    main()

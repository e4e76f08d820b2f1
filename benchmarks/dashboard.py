"""How long the dashboard keeps one visitor waiting, timed inside Chromium.

With --pictures it takes the manual's screenshots and animation instead.
"""

from __future__ import annotations

import io
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "dashboard"))
sys.path.append(str(Path(__file__).parents[1] / "tests"))
from browsing import PANEL_SERVE, ROOT, Tab, chromium, serving

from formats.judging import unpacked

PUBLISHED = "BIOMD0000000010.xml"
MOVES = 15
# From the input event to the end of the first frame painted after the last of the three figures has new data.
STOPWATCH = """() => { window.waited = new Promise(resolve => {
    let start
    for (const kind of ["mousemove", "input"])
        window.addEventListener(kind, event => { start ??= event.timeStamp }, {capture: true, once: true})
    const changed = Bokeh.documents.at(-1).get_model_by_name("step sizes").properties.data.change
    const stop = () => {
        changed.disconnect(stop)
        requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - start)))
    }
    changed.connect(stop)
}) }"""


def _timed(tab: Tab, act: Callable[[], None]) -> float:
    tab.page.evaluate(STOPWATCH)
    with tab.running():
        act()
    tab.page.wait_for_timeout(200)
    return tab.page.evaluate("window.waited")


def _drags(tab: Tab, label: str, offsets: list[int]) -> list[float]:
    x, y = tab.grab(label)
    waits = [_timed(tab, lambda to=x + offset: tab.page.mouse.move(to, y)) for offset in offsets]
    with tab.running():
        tab.page.mouse.move(x, y)
    tab.page.mouse.up()
    return waits


def _edits(tab: Tab) -> list[float]:
    text = tab.editor.input_value()
    edited = [f"{text}X3 => X1; 0.01*X3^{power}/({power}00 + X3)\n" for power in (1.1, 1.2, 1.3, 1.4, 1.5)]
    return [_timed(tab, lambda model=model: tab.editor.fill(model)) for model in edited]


def measure(tab: Tab) -> dict[str, list[float]]:
    around = [offset for offset in range(-4 * MOVES // 2, 4 * MOVES // 2 + 4, 4) if abs(offset) > 3]
    return {
        "τ slider to new plots": _drags(tab, "Step size τ", around),
        "ε slider to new plots": _drags(tab, "Leap tolerance ε", [-20 - 14 * move for move in range(MOVES)]),
        "A rate's slider to new plots": _drags(tab, "c3", around),
        "An edit of the model to new plots, with the 300 ms pause after typing": _edits(tab),
    }


def take_pictures(tab: Tab) -> None:
    from PIL import Image

    tab.page.wait_for_timeout(1000)
    tab.page.screenshot(path=ROOT / "docs" / "screenshot.png")
    frames = []

    def shoot(times: int = 1) -> None:
        tab.page.wait_for_timeout(400)
        frames.extend(
            [Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB").resize((1152, 720))] * times
        )

    shoot(3)
    x, y = tab.grab("Step size τ")
    for offset in (-12, -24, -36, -24, -12, 9, 18, 30, 45, 60, 45, 30, 15, 0):
        with tab.running():
            tab.page.mouse.move(x + offset, y)
        shoot(3 if offset == 60 else 1)
    tab.page.mouse.up()
    tab.press("Use this mesh")
    shoot(6)
    sheet = Image.new("RGB", (1152, 1440))  # one palette, from a trusted and an untrusted run
    sheet.paste(frames[0])
    sheet.paste(frames[13], (0, 720))
    palette = sheet.quantize(255, Image.Quantize.MEDIANCUT, kmeans=2)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(ROOT / "assets" / "dashboard.gif", save_all=True, append_images=rest, duration=330, loop=0)


def take_picture_of_a_published_model(tab: Tab) -> None:
    with tab.running():
        tab.drop(unpacked("biomodels/models.tar.xz")[PUBLISHED], PUBLISHED)
    tab.editor.blur()
    tab.page.wait_for_timeout(1000)
    tab.page.screenshot(path=ROOT / "docs" / "published.png")


def main(pictures: bool = False) -> None:
    with serving(PANEL_SERVE) as server, chromium() as browser:
        start = time.perf_counter()
        tab = Tab(browser, server.url)
        opening = 1000 * (time.perf_counter() - start)
        if pictures:
            take_pictures(tab)
            take_picture_of_a_published_model(Tab(browser, server.url))
            return
        waits = {"Opening the page, to the end of its run": [opening], **measure(tab)}
    print("| The dashboard on `dimer`, in Chromium | median | slowest | trials |\n|---|---|---|---|")
    for name, times in waits.items():
        print(f"| {name} | {statistics.median(times):,.0f} ms | {max(times):,.0f} ms | {len(times)} |")


if __name__ == "__main__":
    main("--pictures" in sys.argv)

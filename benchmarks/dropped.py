"""Drops each shared BioModel on the dashboard in Chromium, and judges what a visitor would see.

With --every N it takes every Nth file. With --shots FOLDER it saves screenshots of 20 picked at random.
"""

from __future__ import annotations

import random
import re
import sys
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
from playwright.sync_api import TimeoutError as OutOfPatience

sys.path.append(str(Path(__file__).parents[1] / "tests"))
sys.path.append(str(Path(__file__).parents[1] / "tests" / "dashboard"))
from browsing import COMMAND, Tab, chromium, serving

from formats.judging import unpacked

PATIENCE_MS = 90_000
SHOTS = 20
CLEAR_MOVE = 0.1  # of the height of the plot, which one line must cross for the paths to show something
FOR_PYTHON = re.compile(
    r"(?<![\w.])(method|system_size|as_counts|measures|max_\w+|t_end|[ar]tol)=|--[a-z]|tauleap\.\w"
)
_AFTER = """after => { const page = document.getElementById("page"), {run, phase, reading, figures} = page.dataset
    const text = name => page.querySelector(`[data-slot=${name}]`).innerText
    return reading === "false" && figures === "drawn"
        && (text("problems") || (run > after && (phase !== "running" || (%s)))) && text("headline") }"""
PATHS_DRAWN = _AFTER % 'text("key0")'
VERDICT_GIVEN = _AFTER % 'page.querySelector(".verdict:is(.good, .warn)")'


class Seen(NamedTuple):
    name: str
    to_paths: float  # seconds
    to_verdict: float
    moves: bool
    verdict: str  # "trusted", "not trusted", or empty
    is_implicit: bool
    faults: list[str]  # console errors, blank panels and words meant for programmers


def _moves(tab: Tab) -> bool:
    if tab.slot("text0").inner_text():  # which covers the plot
        return False
    is_log = tab.flag("log_counts") == "true"
    for source, scale in (("leap paths", np.log10 if is_log else np.asarray), ("leap variables", np.asarray)):
        lines = [scale(np.array(line, float)) for line in tab.data(source)["ys"]]
        if lines and max(map(np.ptp, lines)) > CLEAR_MOVE * np.ptp(np.concatenate(lines)):
            return True
    return False


def _blank_panels(tab: Tab) -> list[str]:
    """Those with neither a line to see nor a word on why not."""
    sources = [("leap paths", "leap variables"), ("density",), ("step sizes",), ()]
    return [
        f"panel {card} is blank"
        for card, names in enumerate(sources)
        if not tab.slot(f"text{card}").inner_text().strip()
        and not any(
            np.isfinite(np.array(line, float)).any() for name in names for line in tab.data(name)["ys"]
        )
    ]


def look_at(tab: Tab, name: str, content: bytes, shots: Path | None = None) -> Seen:
    """From a quiet page. The verdict is the first that is given, which later paths may change."""
    tab.errors.clear()
    before, start, waits, faults = int(tab.flag("run")), time.perf_counter(), [], []
    tab.page.set_input_files("#file", {"name": name, "mimeType": "text/xml", "buffer": content})
    for condition in (PATHS_DRAWN, VERDICT_GIVEN):
        try:
            headline = tab.page.wait_for_function(condition, arg=before, timeout=PATIENCE_MS).json_value()
        except OutOfPatience:
            headline, faults = "", ["no answer"]
        waits.append(time.perf_counter() - start)
    opened = int(tab.flag("run")) > before
    headline = headline if opened else ""
    verdict = "trusted" if "passes its" in headline else "not trusted" if "Do not trust" in headline else ""
    words = " ".join([headline, *(tab.slot(name).inner_text() for name in ("problems", "assumed"))])
    faults += [*tab.errors, *_blank_panels(tab), *(found[0] for found in FOR_PYTHON.finditer(words))]
    seen = Seen(name, *waits, opened and _moves(tab), verdict, tab.flag("method") == "implicit", faults)
    if not (seen.moves and verdict) or faults:
        print(seen, " ".join(words.split())[:300], file=sys.stderr, flush=True)
    if shots and opened:
        tab.settle(before)
        tab.page.screenshot(path=shots / f"{name}.png")
    return seen


def main(every: int = 1, shots: Path | None = None) -> None:
    files = unpacked("biomodels/models.tar.xz")
    names = sorted(files)[::every]
    pictured = set(random.Random(1).sample(names, min(SHOTS, len(names))))
    with serving(COMMAND) as server, chromium() as browser:
        tab, seen = Tab(browser, server.url), []
        for name in names:
            seen.append(look_at(tab, name, files[name], shots if name in pictured else None))
            with tab.running():  # which ends that model's run, and clears the page
                tab.page.evaluate("location.hash = 'network=decay-1&paths=2'")
        crashes = server.log.count("Traceback")
        print(server.log if crashes else "", file=sys.stderr)

    def share(count: int) -> str:
        return f"{count} ({count / len(seen):.1%})"

    def spread(seconds: list[float]) -> str:
        return f"{np.median(seconds):.1f} s, {np.quantile(seconds, 0.9):.1f} s, {max(seconds):.0f} s"

    verdicts = Counter(each.verdict for each in seen)
    figures = {
        "Paths that show something, with a verdict": share(sum(e.moves and bool(e.verdict) for e in seen)),
        "The first verdict trusts the estimate, or warns": f"{verdicts['trusted']}, {verdicts['not trusted']}",
        "Opened on the implicit leap": share(sum(each.is_implicit for each in seen)),
        "With a console error, a blank panel or advice for programmers": str(
            sum(bool(e.faults) for e in seen)
        ),
        "Tracebacks in the server's log": str(crashes),
        "Paths drawn within 3 s": share(sum(each.moves and each.to_paths <= 3 for each in seen)),
        "Drop to paths: median, 90th percentile, longest": spread([each.to_paths for each in seen]),
        "Drop to verdict: the same": spread([each.to_verdict for each in seen]),
    }
    print(f"| {len(seen)} BioModels, dropped on the page | measured |\n|---|---|")
    for name, figure in figures.items():
        print(f"| {name} | {figure} |")


if __name__ == "__main__":
    flags = dict(zip(sys.argv[1::2], sys.argv[2::2], strict=True))
    main(int(flags.get("--every", 1)), Path(flags["--shots"]) if "--shots" in flags else None)

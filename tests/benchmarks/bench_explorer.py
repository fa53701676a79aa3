"""a front of 200 plans with 50 lots x 20 machines x 5 sublots, in headless Chromium"""

import statistics
import tempfile
from pathlib import Path

import metals
from tests.benchmarks.harness import table
from tests.browser import CHROMIUM, chromium, click_point, opened, settle

# From the release of the mouse button to the frame after the last drawing.
STOPWATCH = """() => {
  window.answered = new Promise((resolve) => {
    let pressed;
    addEventListener("mouseup", () => (pressed = performance.now()), { once: true, capture: true });
    new MutationObserver((_, observer) => {
      if (document.body.dataset.ready !== "yes") return;
      observer.disconnect();
      requestAnimationFrame(() => setTimeout(() => resolve(performance.now() - pressed)));
    }).observe(document.body, { attributeFilter: ["data-ready"] });
  });
}"""


def main():
    if not CHROMIUM:
        print("Skipped: no Chromium on PATH or in $CHROMIUM.")
        return
    rows = []
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        for sizes in ("discrete", "continuous"):
            instance = metals.generate(lots=50, machines=20, setup_times=(1, 20), rules={"sizes": sizes})
            result = metals.solve(instance, engine="pareto-ls", seconds=3)
            path = metals.explore(result, out=Path(folder) / "front.html")
            with opened(browser, path) as page:
                settle(page)
                delays = []
                for index in range(10, len(result.solutions), 20):
                    page.evaluate(STOPWATCH)
                    click_point(page, 0, index)
                    # A click on the plan that is already shown changes nothing.
                    delays.append(page.evaluate("Promise.race([answered, new Promise((r) => setTimeout(r, 5000))])"))
            delays = [delay for delay in delays if delay]
            rows.append(
                [
                    sizes,
                    len(result.solutions),
                    path.stat().st_size / 1e6,
                    len(delays),
                    round(statistics.median(delays)),
                    round(max(delays)),
                ]
            )
    table(["sizes", "plans", "MB", "clicks", "median ms", "slowest ms"], rows)

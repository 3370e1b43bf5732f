"""The timers and the Markdown tables that all benchmarks use."""

import time
import timeit
from collections.abc import Callable

import numpy as np

_SECONDS_FOR_REPEATS = 1.5


def best_time(work: Callable[[], object]) -> float:
    """Repeat `work` for a fixed time, and return its shortest run in seconds.

    The caller must have run it once already, so that nothing is compiled here.
    """
    times: list[float] = []
    while sum(times) < _SECONDS_FOR_REPEATS:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def warm_time(work: Callable[[], object]) -> float:
    """Run `work` once to warm it up, and return its `best_time` in seconds."""
    work()
    return best_time(work)


def in_turns(*works: Callable[[], object]) -> list[float]:
    """Return the best milliseconds of each work. They take turns, so all meet the same load."""
    best = [float("inf")] * len(works)
    spent = 0.0
    for work in works:
        work()
    while spent < _SECONDS_FOR_REPEATS:
        for place, work in enumerate(works):
            times = timeit.repeat(work, number=1, repeat=2)
            best[place] = min(best[place], 1000 * min(times))
            spent += sum(times)
    return best


def geometric_mean(values: list[float]) -> float:
    return float(np.exp(np.mean(np.log(values))))


def print_table(title: str, rows: list[dict[str, object]]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    print(f"\n### {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
    for row in rows:
        print(f"| {' | '.join(_cell(row.get(column, '')) for column in columns)} |", flush=True)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

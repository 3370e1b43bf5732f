"""How everything here is timed."""

import time
from collections.abc import Callable

import numpy as np

_SECONDS_FOR_REPEATS = 1.5


def best_time(work: Callable[[], object]) -> float:
    """The shortest of at least two runs. Callers have run `work` once before, to warm it."""
    times: list[float] = []
    while len(times) < 2 or sum(times) < _SECONDS_FOR_REPEATS:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def warm_time(work: Callable[[], object]) -> float:
    work()
    return best_time(work)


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

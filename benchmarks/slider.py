"""The time from a slider's event to the repainted preview, in plain ImageJ with a worker."""

import statistics
import tempfile
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jpype
import numpy as np

import fiji_enhance as fe
from benchmarks.timing import print_table
from fiji_enhance._runtime.plane_cache import Store, cached_in
from fiji_enhance.bridge.setup import installer
from tests.bridge import hosts, screen
from tests.bridge.stage import on_stage

_SLIDERS = (
    ("GR-MMCE...", fe.gr_mmce, "scales", (1, 2, 3, 4, 5, 7, 8, 9, 10, 11)),
    ("MGRTH...", fe.mgrth, "weight", range(10, 25)),
)
_CHAIN = "denoise+mgrth+clahe"
_CHAIN_SLIDERS = (("Denoise", "noise"), ("MGRTH", "weight"), ("Tiled CLAHE", "clip"))


def run(plane: np.ndarray) -> None:
    server, display = hosts.start_display()
    with tempfile.TemporaryDirectory() as name:
        host = hosts.scratch_host("imagej", Path(name))
        installer.install(host)
        with on_stage(host, "worker", Path(name), display) as process:
            rows = process.apply(_measure, [plane])
            chain = process.apply(_measure_chain, [plane])
    server.terminate()
    print_table(f"A slider's step on {plane.shape[1]} × {plane.shape[0]}, median (ms)", rows)
    print_table(f"A slider's step in {_CHAIN}, median (ms)", chain)


def _measure(plane: np.ndarray) -> list[dict[str, object]]:
    shown = screen.Shown(plane)
    rows = []
    for label, method, key, positions in _SLIDERS:
        dialog = screen.Dialog.from_menu(label)
        dialog.press("Paper's values")
        time.sleep(2)
        # Each position is new, as the result of one that comes again is still kept.
        steps = [_step(shown, partial(dialog.slide, key, each)) for each in positions]
        dialog.press("Cancel")
        screen.wait_for(screen.is_idle, "the dialog to close")
        step = 1000 * statistics.median(steps)
        call = _median_ms(method, plane)
        rows.append(
            {
                "Slider": f"{method.__name__}, {key}",
                "Step": step,
                "Python call": call,
                "Ratio": step / call,
                "Computing, of the step": _cached_ms(method, plane),
            }
        )
    return rows


def _measure_chain(plane: np.ndarray) -> list[dict[str, object]]:
    """Time a slider of each step, beside the calls that compute the whole recipe and its rest."""
    screen.close_everything()
    shown, steps, rows = screen.Shown(plane), _CHAIN.split("+"), []
    dialog = screen.Dialog.from_menu("Apply Recipe...")
    for index, (title, key) in enumerate(_CHAIN_SLIDERS):
        dialog.type("recipe", _CHAIN)
        dialog.click_row("recipe", title)
        time.sleep(3)
        # Each position is new, as the result of one that comes again is still kept.
        times = [_step(shown, partial(dialog.slide, key, each)) for each in range(30, 120, 6)]
        before = fe.Recipe("+".join(steps[:index]))(plane) if index else plane
        rows.append(
            {
                "Slider": f"{steps[index]}, {key}",
                "Step": 1000 * statistics.median(times),
                "Python call from this step on": _median_ms(
                    fe.Recipe("+".join(steps[index:])), before
                ),
                "Python call of all": _median_ms(fe.Recipe(_CHAIN), plane),
            }
        )
    return rows


def _median_ms(method: Callable[..., object], plane: np.ndarray) -> float:
    return 1000 * statistics.median(timeit.repeat(partial(method, plane), number=1, repeat=9))


def _cached_ms(method: Callable[..., object], plane: np.ndarray) -> float:
    """Return the median milliseconds of `method` with the plane cache on, as in a preview."""
    with cached_in(Store()):
        return _median_ms(method, plane)


def _step(shown: screen.Shown, move: partial) -> float:
    """Move a slider, and return the seconds until the preview is repainted."""
    painter = shown.image.getCanvas().getShowAllList()
    layer = screen.private(painter, "this$0")
    before = screen.private(layer, "picture")
    start = time.perf_counter()
    move()
    while screen.private(layer, "picture") == before:
        time.sleep(0.001)
    toolkit = jpype.JClass("java.awt.Toolkit").getDefaultToolkit()
    screen.on_event_thread(toolkit.sync)  # queued behind the repaint
    seconds = time.perf_counter() - start
    time.sleep(0.05)
    return seconds

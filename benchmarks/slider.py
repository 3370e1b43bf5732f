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
    ("GR-MMCE...", fe.gr_mmce, "scales", (6, 7)),
    ("MGRTH...", fe.mgrth, "weight", (0.25, 0.3)),
)


def run(plane: np.ndarray) -> None:
    server, display = hosts.start_display()
    with tempfile.TemporaryDirectory() as name:
        host = hosts.scratch_host("imagej", Path(name))
        installer.install(host)
        with on_stage(host, "worker", Path(name), display) as process:
            rows = process.apply(_measure, [plane])
    server.terminate()
    print_table(f"A slider's step on {plane.shape[1]} × {plane.shape[0]}, median (ms)", rows)


def _measure(plane: np.ndarray) -> list[dict[str, object]]:
    shown = screen.Shown(plane)
    rows = []
    for label, method, key, values in _SLIDERS:
        dialog = screen.Dialog.from_menu(label)
        dialog.press("Paper's values")
        positions = []
        for value in values:
            dialog.type(key, value)
            time.sleep(2)
            positions.append(dialog.field(key, "JSlider").getValue())
        steps = [_step(shown, partial(dialog.slide, key, each)) for each in positions * 15]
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


def _median_ms(method: Callable[..., object], plane: np.ndarray) -> float:
    return 1000 * statistics.median(timeit.repeat(partial(method, plane), number=1, repeat=9))


def _cached_ms(method: Callable[..., object], plane: np.ndarray) -> float:
    """Return the median milliseconds of `method` with the plane cache on, as in a preview."""
    with cached_in(Store()):
        return _median_ms(method, plane)


def _step(shown: screen.Shown, move: partial) -> float:
    """Move a slider, and return the seconds until the preview is repainted."""
    painter = shown.image.getCanvas().getShowAllList()
    layer = _field(painter, "this$0")
    before = _field(layer, "picture")
    start = time.perf_counter()
    move()
    while _field(layer, "picture") == before:
        time.sleep(0.001)
    toolkit = jpype.JClass("java.awt.Toolkit").getDefaultToolkit()
    screen.on_event_thread(toolkit.sync)  # queued behind the repaint
    seconds = time.perf_counter() - start
    time.sleep(0.05)
    return seconds


def _field(owner: object, name: str) -> object:
    """Return the value of a private field of a Java object."""
    field = owner.getClass().getDeclaredField(name)
    field.setAccessible(True)
    return field.get(owner)

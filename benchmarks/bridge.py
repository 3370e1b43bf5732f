"""What a Fiji command costs over the Python call, and whether many calls leak, on both routes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

import fiji_enhance as fe
from benchmarks.timing import print_table
from fiji_enhance.bridge.setup import installer
from fiji_enhance.bridge.setup.session import has_display
from fiji_enhance.jvm.hosts import Host, find_host
from fiji_enhance.jvm.java import find_java

_CALLS = 1000
# The macro runs three rounds, of which the first warms up. After each, it prints its figures and
# waits while its memory is read.
_MACRO = """
folder = getArgument();
setBatchMode(true);
open(folder + "plane.tif");
original = getImageID();
for (turn = 0; turn < 3; turn++) {
    total = 0;
    for (i = 0; i < CALLS; i++) {
        selectImage(original);
        run("Duplicate...", "title=copy");
        start = parseFloat(call("java.lang.System.nanoTime"));
        run("GR-MMCE...", "scales=7");
        total += parseFloat(call("java.lang.System.nanoTime")) - start;
        close();
    }
    call("java.lang.System.gc");
    wait(1000);
    print("round " + total / CALLS / 1e6 + " " + parseFloat(call("ij.IJ.currentMemory")) / 1e6);
    wait(500);
}
"""


def run(plane: np.ndarray) -> None:
    plane = np.resize(plane, (512, 512)).astype(np.uint16)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        macro = folder / "calls.ijm"
        host = Host(folder, folder / "ij.jar")
        host.ij_jar.write_bytes(find_host().ij_jar.read_bytes())
        installer.install(host)
        fe.write(folder / "plane.tif", plane)
        macro.write_text(_MACRO.replace("CALLS", str(_CALLS)))
        display = [] if has_display() else ["xvfb-run", "-a"]
        java = [*display, find_java().home / "bin" / "java", "-Xmx500m", "-jar", host.ij_jar]
        ours = [sys.executable, "-m", "fiji_enhance"]
        argument = f"{folder}{os.sep}"
        routes = {
            "worker": [*java, "-ijpath", folder, "-batch", macro, argument],
            "in process": [*ours, "macro", macro, argument, "--fiji", folder],
        }
        rows = [
            {"Route": route, **_measure(command, _python_ms(plane))}
            for route, command in routes.items()
        ]
    print_table(f"GR-MMCE as a command on 512 × 512 in 16 bits, mean of {_CALLS:,} calls", rows)


def _python_ms(plane: np.ndarray) -> float:
    """Return the mean milliseconds of GR-MMCE as a plain Python call."""
    times = []
    for _ in range(_CALLS):
        start = time.perf_counter()
        fe.gr_mmce(plane)
        times.append(time.perf_counter() - start)
    return 1000 * statistics.fmean(times[10:])


def _measure(command: list[object], python_ms: float) -> dict[str, object]:
    """Run the macro by `command`, and return a table row of its time and memory."""
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True)
    rounds = []
    for line in process.stdout:
        if line.startswith("round "):
            family = [process, *process.children(recursive=True)]
            python = sum(
                p.memory_info().rss for p in family if "fiji_enhance" in " ".join(p.cmdline())
            )
            rounds.append((*map(float, line.split()[1:]), python / 1e6))
    if process.wait() or len(rounds) != 3:
        raise SystemExit("The macro failed.")
    (_, heap_before, python_before), (command_ms, heap_after, python_after) = rounds[1:]
    return {
        "Python call (ms)": python_ms,
        "Command (ms)": command_ms,
        "Overhead (ms)": command_ms - python_ms,
        "Java heap before, after (MB)": f"{heap_before:.1f}, {heap_after:.1f}",
        "Python process before, after (MB)": f"{python_before:.0f}, {python_after:.0f}",
    }

"""The detail curve: noise, mottle, detail and halo with and without it, and its time."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import fiji_enhance as fe
from benchmarks.lesions import widest_soft_tissue
from benchmarks.timing import in_turns, print_table
from fiji_enhance._runtime.messages import collected_notes

_CT_WINDOW = (-160, 240)
_SHARPENERS = ("gr-mmce", "mmce", "dual-top-hat", "top-hat-contrast", "unsharp-mask")
_CURVE = ":noise=auto:limit=auto"
_RECIPES = [*(name + curve for name in _SHARPENERS for curve in ("", _CURVE)), "mgrth", "clahe"]


def run_quality(cts: list[str], mrs: list[str]) -> None:
    rows: dict[str, dict[str, object]] = {recipe: {"Recipe": recipe} for recipe in _RECIPES}

    def add_column(title: str, images: object, **options: object) -> None:
        with collected_notes():
            study = fe.compare(
                images, _RECIPES, metrics="noise_gain,mottle_gain,detail_gain,halo", **options
            )
        for row in study.summary[1:]:
            gains = (f"{row[f'{name}_gain']:.2f}" for name in ("noise", "mottle", "detail"))
            rows[row["method"]][title] = f"{', '.join(gains)}, {row['halo']:.0f}%"

    for path in cts[:1]:
        slices = list(widest_soft_tissue(fe.read(path)))
        planes = np.int16([plane for plane, _, _ in slices])
        liver = np.uint8([distance < reach for _, distance, reach in slices])
        with tempfile.TemporaryDirectory() as folder:
            fe.write(mask := Path(folder, "liver.tif"), liver)
            add_column(f"{Path(path).name}, liver", [planes], window=_CT_WINDOW, mask=mask)
    for path in cts:
        add_column(Path(path).name, path, window=_CT_WINDOW)
    for path in mrs:
        add_column(Path(path).name, path)
    if cts or mrs:
        print_table("Noise gain, mottle gain, detail gain and halo", list(rows.values()))


def run_speed(planes: dict[str, np.ndarray]) -> None:
    rows: list[dict[str, object]] = []
    for name, f in planes.items():
        plain, typed, auto = in_turns(
            partial(fe.gr_mmce, f),
            partial(fe.gr_mmce, f, noise=5, limit=40),
            partial(fe.gr_mmce, f, noise="auto", limit="auto"),
        )
        rows.append({"Image": name, "ms": plain, "× typed": typed / plain, "× auto": auto / plain})
    print_table("GR-MMCE, and how many times as long it takes with the curve", rows)

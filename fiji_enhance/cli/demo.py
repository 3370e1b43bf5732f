"""``demo``: a first result, with nothing to set up."""

import itertools
from pathlib import Path

import typer


def demo() -> None:
    """Enhance a sample, and save it before and after. Needs no Java."""
    import numpy as np
    from skimage import data

    from fiji_enhance.io import write
    from fiji_enhance.methods import gr_mmce

    before = data.retina()[400:1000, 100:800, 1]  # green shows the vessels best
    gap = np.full((len(before), 8), 255, np.uint8)
    path, numbers = Path("fiji-enhance-demo.png"), itertools.count(2)
    while path.exists():
        path = Path(f"fiji-enhance-demo-{next(numbers)}.png")
    after = gr_mmce(before, scales=12)
    write(path, np.hstack([before, gap, after]), description="gr-mmce scales=12")
    typer.echo(
        f"Wrote {path}: a retina before (left) and after GR-MMCE (right).\n\n"
        "Next, enhance your own images:  fiji-enhance run gr-mmce IMAGES -o enhanced\n"
        "or add the commands to Fiji:    fiji-enhance install"
    )

"""``python -m docs.make_pictures`` draws the pictures from scikit-image's samples."""

from pathlib import Path

from matplotlib.figure import Figure
from skimage import data

from fiji_enhance import gr_mmce
from fiji_enhance.catalog import OPERATORS

IMAGES = Path(__file__).parent / "images"


def _save(name: str, pictures: dict, columns: int, width: float) -> None:
    rows, shape = -(-len(pictures) // columns), next(iter(pictures.values())).shape
    figure = Figure(
        (width, rows * (width / columns * shape[0] / shape[1] + 0.3)), layout="constrained"
    )
    for index, (title, picture) in enumerate(pictures.items(), start=1):
        axes = figure.add_subplot(rows, columns, index, title=title)
        axes.imshow(picture, cmap="gray", vmin=0, vmax=255)
        axes.axis("off")
    figure.savefig(IMAGES / name, dpi=100, pil_kwargs={"quality": 90})


def main() -> None:
    retina = data.retina()[400:1000, 100:800, 1]
    _save(
        "before-after.jpg",
        {"Before": retina, "GR-MMCE, 12 scales": gr_mmce(retina, scales=12)},
        2,
        10,
    )
    patch, guide = retina[70:370, 20:320], data.immunohistochemistry()[:300, :300, 1]
    gallery = {"original": patch} | {
        o.name: o.function(patch, *[guide] * (o.family == "guided"))
        for o in OPERATORS
        if o.family != "morphology"
    }
    _save("gallery.jpg", gallery | {"the guide of the last two": guide}, 5, 13)


if __name__ == "__main__":
    main()

"""The methods as the choices of a dialog."""

from collections.abc import Iterable, Sequence

from fiji_enhance.bridge.serving.suggestions import suggested
from fiji_enhance.bridge.serving.wording import PLAIN
from fiji_enhance.catalog import OPERATORS, Operator
from fiji_enhance.image import Image


def offered(operators: Iterable[Operator], image: Image | None) -> dict[str, str]:
    """The words for each, by its text with the suggested options. The plainest come first."""
    from fiji_enhance.study.variants import Variant

    order, offers = list(PLAIN), {}
    for operator in sorted(
        operators, key=lambda o: order.index(o.name) if o.name in order else len(order)
    ):
        title = operator.title
        words = f"{PLAIN[operator.name][0]} ({title})" if operator.name in PLAIN else title
        offers[Variant(operator.name, suggested(operator.name, image)).label] = words
    return offers


def checkboxes(ticked: Sequence[str], image: Image | None) -> dict[str, Sequence[object]]:
    """For the methods proper, which are those that the package itself exports."""
    offers = offered((o for o in OPERATORS if ".methods." in o.function.__module__), image)
    initial = [text for text in offers if text.partition(":")[0] in ticked]
    return {"check": list(offers), "words": list(offers.values()), "initial": [", ".join(initial)]}

"""The methods as the choices of a dialog."""

from collections.abc import Iterable, Sequence

from fiji_enhance.bridge.serving.command import Situation
from fiji_enhance.bridge.serving.suggestions import suggested
from fiji_enhance.bridge.serving.wording import PLAIN
from fiji_enhance.catalog import OPERATORS, Operator


def offered(operators: Iterable[Operator], situation: Situation) -> dict[str, str]:
    """The words for each, by its text with the suggested options. The plainest come first."""
    order, offers = list(PLAIN), {}
    for operator in sorted(
        operators, key=lambda o: order.index(o.name) if o.name in order else len(order)
    ):
        title = operator.title
        words = f"{PLAIN[operator.name][0]} ({title})" if operator.name in PLAIN else title
        offers[str(suggested(operator.name, situation))] = words
    return offers


def checkboxes(ticked: Sequence[str], situation: Situation) -> dict[str, Sequence[object]]:
    """For the methods proper, which are those that the package itself exports."""
    offers = offered((o for o in OPERATORS if ".methods." in o.function.__module__), situation)
    initial = [text for text in offers if text.partition(":")[0] in ticked]
    return {"check": list(offers), "words": list(offers.values()), "initial": [", ".join(initial)]}


def recipe_choice(situation: Situation, for_same_image: bool) -> dict[str, Sequence[object]]:
    """A line to edit, and a list to fill it from. What the user has chosen before comes first."""
    before = {}
    if (chosen := situation.history.chosen) and not for_same_image:
        before["+".join(chosen)] = "As on the current image"
        # A file's own window need not be the one that the user set on the screen.
        in_numbers = situation.history.steps[-len(chosen) :]
        before.setdefault("+".join(in_numbers), "The same numbers for all")
    if situation.last_used:
        before.setdefault(situation.last_used, "As last used")
    offers = {text: f"{words}: {text}" for text, words in before.items()}
    for text, words in offered(OPERATORS, situation).items():
        offers.setdefault(text, words)
    return {
        "offer": list(offers),
        "words": list(offers.values()),
        "initial": list(offers)[:1],
        "editable": [True],
        "forgets": [True],
    }

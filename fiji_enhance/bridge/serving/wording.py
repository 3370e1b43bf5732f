"""Messages as someone at a dialog reads them, who sees labels and not macro keys."""

import re
from collections.abc import Mapping

# For plugins of protocol 2, which leave Undo to ImageJ.
NO_UNDO = "Undo cannot take back a change to several planes. A new image would keep the original."


def with_labels(text: str, labels: Mapping[str, str]) -> str:
    """A message for someone at a dialog, who sees labels and not macro keys.

    Many keys are plain words too, so one is replaced only where it must mean an option.
    """

    def labelled(match: re.Match[str]) -> str:
        key, before, after = match["key"], text[: match.start()], text[match.end() :]
        if key not in labels:
            return match[0]
        if match["value"]:
            return f'"{labels[key]}" set to {match["value"]}'
        is_option = (
            "_" in key
            or re.match(r" (must|needs|has values)\b", after)
            or re.search(r"\b(lower|raise|widen|lower \w+ or) $", before)
        )
        return f'"{labels[key]}"' if is_option else match[0]

    for key, label in labels.items():
        text = text.replace(f'the option "{key}"', f'the option "{label}"')
    return re.sub(
        r"(?<![\w:'\"/\\.-])(?P<key>[a-z_]+)(=(?P<value>[a-z]+))?(?![\w=])", labelled, text
    )

"""Read and update the record in ImageJ's slice labels, where InfoRecord.java also keeps it."""

from collections.abc import Sequence

from fiji_enhance.image.history import is_record


def first_of(labels: str | Sequence[str]) -> str:
    return labels if isinstance(labels, str) else next(iter(labels), "")


def with_record(labels: str | Sequence[str], record: str) -> list[str]:
    """Put `record` into each label of several lines, which Show Info gives in place of the info."""

    def updated(label: str) -> str:
        earlier = [line for line in label.removesuffix("\n").split("\n") if not is_record(line)]
        return "\n".join([*earlier, record, ""]) if "\n" in label else label

    return [updated(label) for label in ([labels] if isinstance(labels, str) else labels)]

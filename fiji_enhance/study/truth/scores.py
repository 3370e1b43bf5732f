"""Add the held-out Dice and ROC AUC to the rows of a study, and say which images to draw."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fiji_enhance.study.measurements import ImageMeasurements, Row
from fiji_enhance.study.truth.held_out import Fold, Learnt, Rule, learn

NO_OBJECT = "Dice and ROC AUC are undefined: its truth is empty"


class Sketch(NamedTuple):
    """A plane whose errors the report draws."""

    heading: str
    image: int
    plane: int
    rules: Mapping[str, Rule]
    thresholds: Mapping[str, float]
    dice: Mapping[str, float]
    """The held-out Dice of the plane's fold. Like the two before, it is by method."""


class Drawn(NamedTuple):
    """A sketch with its image's name, and the picture of each method's errors."""

    sketch: Sketch
    name: str
    pictures: Mapping[str, np.ndarray]


def add_scores(
    measured: Sequence[ImageMeasurements], folds: Sequence[Fold], known: Mapping[str, Learnt]
) -> dict[str, Learnt]:
    """Fill in every row's scores, and return each method's rules.

    `known` has the rules of any method that a search has learnt already.
    """
    learnt = {
        label: known.get(label) or learn([image.scored[label] for image in measured], folds)
        for label in measured[0].scored
    }
    for number, image in enumerate(measured):
        for row in (*image.rows, *image.sweep_rows):
            _fill(row, learnt[row["method"]], number, image.parts_of[row["image"]])
    return learnt


def _fill(row: Row, learnt: Learnt, image: int, parts: Sequence[int]) -> None:
    row["dice"], row["auc"] = learnt.dice(image, parts), learnt.auc(image, parts)
    rules = dict.fromkeys(learnt.rule_for(image, part) for part in parts)
    row["threshold"] = "; ".join(_in_words(rule, learnt, image) for rule in rules)
    if math.isnan(row["dice"]):
        row["note"] = "; ".join(filter(None, [NO_OBJECT, row["note"]]))


def _in_words(rule: Rule, learnt: Learnt, image: int) -> str:
    """Return a rule with its number for this image, as in "green: below 61.5 (Otsu)"."""
    numbered = rule._replace(fixed=rule.threshold_for(learnt.images[image]))
    return f"{rule.view and f'{rule.view}: '}{numbered}{' (Otsu)' if rule.fixed is None else ''}"


def best_and_worst(learnt: Mapping[str, Learnt], labels: Sequence[str]) -> list[Sketch]:
    """Return the folds on which the last of `labels` does best and worst, with each one's rule."""
    tested = learnt[labels[-1]]
    dice = tested.dice_by_fold()
    sketches = []
    for heading, pick in (("Best", max), ("Worst", min)):
        place = dice.index(pick(dice))
        fold, rules = tested.folds[place], {label: learnt[label].rules[place] for label in labels}
        tallies = next(iter(tested.images[fold.image].values())).tallies
        plane = max(fold.parts, key=lambda part: tallies[part].object_size)
        thresholds = {
            label: rule.threshold_for(learnt[label].images[fold.image])
            for label, rule in rules.items()
        }
        scores = {label: learnt[label].dice(*fold) for label in labels}
        sketches.append(Sketch(heading, fold.image, plane, rules, thresholds, scores))
    return sketches

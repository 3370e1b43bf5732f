"""Learn a threshold on all images but one, and score it on that one.

A method may have several candidates, such as the original's channels or the recipes of a search.
The candidate, the side and the rule are all learnt together, and never on what is scored.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fiji_enhance.errors import InputError
from fiji_enhance.study.truth.outlines import Scored
from fiji_enhance.study.truth.tally import Tally, thresholds_between

FEWEST_FOLDS = 3
_BLOCKS_IN_A_VOLUME = 5
_MOST_THRESHOLDS = 2048
Candidates = Mapping[str, Scored]
"""One image under each candidate of a method, by the candidate's name."""


class Fold(NamedTuple):
    """What is held out together: an image, or a block of a volume's planes."""

    image: int
    parts: range
    """The indices of its tallies among those of the image."""


class Rule(NamedTuple):
    """A way to make a mask: which candidate, which side, and where to cut."""

    candidate: str
    is_bright: bool
    fixed: float | None
    """The one threshold for all images, or None for each image's own by Otsu's method."""

    @property
    def view(self) -> str:
        """The name of the colour or the channel that the candidate starts from."""
        return self.candidate.partition(" ")[0]

    def scored_in(self, image: Candidates) -> Scored:
        """Return the rule's candidate. A grey image stands in for each channel that it lacks."""
        return _candidate_in(image, self.candidate)

    def threshold_for(self, image: Candidates) -> float:
        return self.scored_in(image).otsu if self.fixed is None else self.fixed

    def __str__(self) -> str:
        cut = "each image's Otsu threshold" if self.fixed is None else f"{self.fixed:.7g}"
        return f"{'above' if self.is_bright else 'below'} {cut}"


@dataclass(frozen=True)
class Learnt:
    """The rules of one method."""

    images: Sequence[Candidates]
    folds: Sequence[Fold]
    rules: Sequence[Rule]
    """For each fold, the best rule on all the others."""
    final: Rule
    """The best rule on all folds, which is the one to use on new images."""

    def rule_for(self, image: int, part: int) -> Rule:
        pairs = zip(self.folds, self.rules, strict=True)
        return next(rule for fold, rule in pairs if fold.image == image and part in fold.parts)

    def dice(self, image: int, parts: Sequence[int]) -> float:
        """Return the Dice of these parts of an image together, or NaN if they have no object."""
        candidates, twice_the_hits, sizes, objects = self.images[image], 0, 0, 0
        for part in parts:
            rule = self.rule_for(image, part)
            tally = rule.scored_in(candidates).tallies[part]
            hits, size = tally.overlaps(np.array([rule.threshold_for(candidates)]), rule.is_bright)
            twice_the_hits, sizes = twice_the_hits + hits[0], sizes + size[0]
            objects += tally.object_size
        return float(twice_the_hits / sizes) if objects else math.nan

    def auc(self, image: int, parts: Sequence[int]) -> float:
        """Return the ROC AUC of these parts of an image, or its mean if their candidates differ."""
        areas = []
        for (candidate, is_bright), own in itertools.groupby(
            parts, lambda part: self.rule_for(image, part)[:2]
        ):
            tallies = _candidate_in(self.images[image], candidate).tallies
            areas.append(Tally.pooled([tallies[part] for part in own]).auc(is_bright))
        return float(np.mean(areas))

    def dice_by_fold(self) -> list[float]:
        return [self.dice(*fold) for fold in self.folds]


def folds_of(images: Sequence[Candidates]) -> list[Fold]:
    """Return a fold for each image or, if those are too few, contiguous blocks of their planes.

    Each block gets an equal share of the planes that have some of the object.
    """
    tallies = [next(iter(image.values())).tallies for image in images]
    if len(images) >= FEWEST_FOLDS:
        return [Fold(number, range(len(each))) for number, each in enumerate(tallies)]
    folds = []
    for number, planes in enumerate(tallies):
        with_object = np.flatnonzero([plane.object_size for plane in planes])
        blocks = np.array_split(with_object, min(_BLOCKS_IN_A_VOLUME, len(with_object)))
        ends = [0, *(int(block[0]) for block in blocks[1:]), len(planes)]
        folds += [Fold(number, range(*pair)) for pair in itertools.pairwise(ends)]
    if len(folds) < FEWEST_FOLDS:
        raise InputError(
            f"A threshold is learnt on other images than the one that it is scored on. That needs "
            f"at least {FEWEST_FOLDS} images with truth, or as many slices with some of the "
            f"object, and there {'is' if len(folds) == 1 else 'are'} {len(folds)}."
        )
    return folds


def learn(images: Sequence[Candidates], folds: Sequence[Fold], views: Sequence[str] = ()) -> Learnt:
    """Return the rule with the best mean Dice on the other folds, for each fold and for none.

    Of equally good rules, the earlier candidate wins, and the threshold in the middle. `views`
    keeps each fold, and last the final rule, to the candidates of one view.
    """
    best: list[tuple[float, Rule]] = [(-1.0, Rule("", True, None))] * (len(folds) + 1)
    for name in dict.fromkeys(name for image in images for name in image):
        scored = [_candidate_in(images[fold.image], name) for fold in folds]
        tallies = [  # copies, so that the sums which they cache are freed after each candidate
            replace(Tally.pooled([each.tallies[part] for part in fold.parts]))
            for each, fold in zip(scored, folds, strict=True)
        ]
        fixed = _thresholds_to_try(tallies)
        for is_bright, is_fixed in itertools.product((True, False), repeat=2):
            if is_fixed and not len(fixed):
                continue
            dice = np.array(
                [
                    np.divide(
                        *tally.overlaps(fixed if is_fixed else np.array([each.otsu]), is_bright)
                    )
                    for tally, each in zip(tallies, scored, strict=True)
                ]
            )
            # Rounded, so that what is held out cannot break a tie through the subtraction's error.
            totals = np.round([*(dice.sum(axis=0) - dice), dice.sum(axis=0)], 10)
            for place, total in enumerate(totals):
                is_allowed = not views or views[place] == name.partition(" ")[0]
                if is_allowed and total.max() > best[place][0]:
                    ties = np.flatnonzero(total == total.max())
                    threshold = _middle_of(fixed[ties]) if is_fixed else None
                    best[place] = total.max(), Rule(name, is_bright, threshold)
    *rules, final = (rule for _, rule in best)
    return Learnt(images, folds, rules, final)


def _candidate_in(image: Candidates, name: str) -> Scored:
    """Return the candidate of this name, "<view> <recipe>", or that recipe on the first view."""
    if name in image:
        return image[name]
    recipe = name.partition(" ")[2]
    return next(scored for own, scored in image.items() if own.partition(" ")[2] == recipe)


def _thresholds_to_try(tallies: Sequence[Tally]) -> np.ndarray:
    """Return every threshold between the values that occur, or an even sample of them."""
    values = np.unique(np.concatenate([tally.values for tally in tallies]))
    thresholds = thresholds_between(values, any(tally.is_binned for tally in tallies))
    return thresholds[:: max(math.ceil(len(thresholds) / _MOST_THRESHOLDS), 1)]


def _middle_of(thresholds: np.ndarray) -> float:
    """Return the one of these thresholds that is nearest to the middle of their range."""
    return float(thresholds[np.argmin(abs(thresholds - (thresholds[0] + thresholds[-1]) / 2))])

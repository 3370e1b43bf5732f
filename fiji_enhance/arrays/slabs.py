"""Work on a volume slab by slab, or on a plane strip by strip, with the pixels of the whole.

A slab is some layers, with a halo of those around them. Where an operator needs more than the
halo, such as a histogram or what a reconstruction carries across a seam, it asks its slab. In a
survey there is no answer yet, so it leaves a report and stops. The reports of all slabs are joined
and give the answers, and the next pass gets one question further. The last pass gives the pixels.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from fiji_enhance.arrays.scratch import Scratch
from fiji_enhance.arrays.threads import evenly, parallel_map
from fiji_enhance.status import show_status
from fiji_enhance.stopping import stop_if_asked

T = TypeVar("T")
R = TypeVar("R")


class Report(Protocol):
    def then(self, later: Self) -> Self:
        """Of these slabs and those that follow them."""

    def set_aside(self, scratch: Scratch) -> Self:
        """With what only `answers` needs moved out of memory."""

    def answers(self, slabs: int) -> Sequence[Any]:
        """For each slab, once this is the report of all."""


Reports = dict[Hashable, Report]
Answers = Mapping[Hashable, Any]


@dataclass(frozen=True)
class Needs:
    """What an operator needs to work in slabs. Sizes are in bytes, and hold for noise."""

    reach: int
    """The layers of the halo on each side."""
    surveys: int
    per_pixel: float
    """With those of the halo."""
    per_own_pixel: float = 0
    per_seam_pixel: float = 0
    """Of the answers, which are kept for every seam until the end."""
    per_seam_pixel_joined: float = 0
    """While the answers to one question are found. No slab is in memory then."""
    can_be_cut: bool = True
    """False for an operator that takes the whole or nothing. Only `per_pixel` counts then."""


@dataclass(frozen=True)
class Cut:
    """Where a slab lies among the `layers` of the whole."""

    start: int
    stop: int
    layers: int
    reach: int

    @property
    def with_halo(self) -> slice:
        return slice(max(self.start - self.reach, 0), min(self.stop + self.reach, self.layers))

    @property
    def own(self) -> slice:
        """Among the layers `with_halo`."""
        return slice(self.start - self.with_halo.start, self.stop - self.with_halo.start)


def even_cuts(layers: int, count: int, reach: int) -> list[Cut]:
    return [Cut(span.start, span.stop, layers, reach) for span in evenly(layers, count)]


@dataclass(frozen=True)
class Slab:
    cut: Cut
    answers: Answers = field(default_factory=dict)
    kept: dict[Hashable, Any] = field(default_factory=dict)
    """What follows from answers that all slabs share, so that the next need not compute it."""
    reports: Reports = field(default_factory=dict)
    """Once there is one, this pass's pixels mean nothing."""
    channel: int = 0
    """Of R, G and B, where each is treated alone."""

    def ask(self, question: Hashable, report: Callable[[], Report]) -> Any:
        """The answer, or None in the survey that finds it."""
        key = (self.channel, question)
        if key not in self.answers:
            self.reports[key] = report()
        return self.answers.get(key)


@dataclass
class Piece:
    """A slab's pixels, which an operator takes in place of a volume. It returns the own layers.

    Without a `slab`, the operator only says what it `needs`, or nothing if it cannot work in slabs.
    """

    pixels: np.ndarray
    slab: Slab | None = None
    needs: Needs | None = None


def joined(earlier: Reports, later: Reports) -> Reports:
    if not earlier:
        return later
    both = parallel_map(lambda key: earlier[key].then(later[key]), list(earlier))
    return dict(zip(earlier, both, strict=True))


def answered(before: Sequence[Answers], reports: Reports) -> list[Answers]:
    """What each slab knows after a survey. `reports` are those of all slabs, joined."""
    found = {key: report.answers(len(before)) for key, report in reports.items()}
    return [
        {**known, **{key: answers[number] for key, answers in found.items()}}
        for number, known in enumerate(before)
    ]


class Passes:
    """One slab after another, on this machine. The surveys are made once."""

    def __init__(self, cuts: Sequence[Cut], surveys: int) -> None:
        self._cuts = cuts
        self._surveys = surveys
        self._surveyed = 0
        self._answers: list[Answers] = [{} for _ in cuts]
        self._kept: dict[Hashable, Any] = {}

    def results(self, read: Callable[[], Iterable[T]], work: Callable[[T, Slab], R]) -> Iterator[R]:
        """`read` gives what `work` takes, for each cut."""
        while self._surveyed < self._surveys:
            with Scratch() as scratch:
                self._answers = answered(self._answers, self._survey(read, work, scratch))
            self._surveyed += 1
        for slab, pixels in zip(self._slabs(), read(), strict=True):
            yield finished(work(pixels, slab), slab)

    def _survey(
        self, read: Callable[[], Iterable[T]], work: Callable[[T, Slab], object], scratch: Scratch
    ) -> Reports:
        reports: Reports = {}
        for slab, pixels in zip(self._slabs(), read(), strict=True):
            work(pixels, slab)
            both = joined(reports, slab.reports)
            reports = {key: report.set_aside(scratch) for key, report in both.items()}
        return reports

    def _slabs(self) -> Iterator[Slab]:
        count, passes = len(self._cuts), self._surveys + 1
        for number, (cut, answers) in enumerate(zip(self._cuts, self._answers, strict=True)):
            stop_if_asked()
            if count > 1:
                share = (self._surveyed * count + number) / (passes * count)
                where = f"pass {self._surveyed + 1} of {passes}, slab {number + 1} of {count}"
                show_status(f"{where}, {share:.0%}")
            yield Slab(cut, answers, self._kept)


def finished(result: R, slab: Slab) -> R:
    if slab.reports:
        raise RuntimeError("An operator has declared fewer surveys than it needs.")
    return result

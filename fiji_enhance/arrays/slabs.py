"""Work on a volume slab by slab, or on a plane strip by strip, and get the same pixels as at once.

A slab is a run of layers (slices or rows), with a halo of the layers around them. Where an operator
needs more than the halo, such as a histogram or what a reconstruction carries across a seam, it
asks its `Slab`. In a survey there is no answer yet, so it leaves a report and raises `Unanswered`.
The reports of all slabs are joined and give the answers, and the next pass gets one question
further. The last pass gives the pixels.

`Passes` runs these passes, and `Workload` decides into how many slabs the work must be cut to fit
the memory.
"""

import io
import pickle
import tempfile
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import IO, Any, Protocol, Self, TypeVar, cast

import numpy as np

import fiji_enhance._runtime.memory as memory
from fiji_enhance._runtime.limits import MAX_AT_ONCE
from fiji_enhance._runtime.messages import show_status, stop_if_asked
from fiji_enhance._runtime.threads import evenly, parallel_map
from fiji_enhance.errors import InputError

T = TypeVar("T")
R = TypeVar("R")
_REMEDY = "lower radius or scales, or crop the image"
CROP = "crop or downsample the image"
_COUNTS_TRIED = 400
# The edges across a slab's seams take about as much as the trees of so many layers.
_LAYERS_FOR_SEAMS = 5


class Scratch:
    """A temporary file for what a survey needs only at its end, so that memory use stays flat.

    The file is made when it is first needed, and vanishes even if the process is killed.
    """

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._file is not None:
            self._file.close()

    def keep(self, item: T) -> Callable[[], T]:
        """Write an item to the file, and return a function that reads it back.

        Only one thread at a time may write or read.
        """
        try:
            self._file = self._file or tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
            place = self._file.seek(0, io.SEEK_END)
            left = memoryview(pickle.dumps(item, protocol=5))
            while left:
                left = left[self._file.write(left) :]
        except OSError as error:
            raise InputError(
                f"Work in slabs costs room in the temporary folder: {error.strerror}. "
                "Free some, or name another folder in TMPDIR."
            ) from None
        return partial(_read, self._file, place)


def _read(file: IO[bytes], place: int) -> Any:
    file.seek(place)
    return pickle.load(file)


class Unanswered(Exception):
    """A slab has left its reports, and cannot go on before the other slabs have left theirs."""


class Report(Protocol):
    """The contribution of one or more adjacent slabs to the answer to one question."""

    def then(self, later: Self) -> Self:
        """Return the report on these slabs and the `later` ones, which directly follow them."""

    def set_aside(self, scratch: Scratch) -> Self:
        """Return this report with the data that only `answers` needs moved out of memory."""

    def answers(self, slabs: int) -> Sequence[Any]:
        """Return the answer for each slab. This must be the joined report of all slabs."""


Reports = dict[Hashable, Report]
Answers = Mapping[Hashable, Any]


@dataclass(frozen=True)
class Costs:
    """The halo, surveys and memory that an operator needs to work in slabs.

    Sizes are in bytes, and hold even for an image of noise.
    """

    halo: int
    """The number of layers that a slab needs beyond its own, on each side."""
    surveys: int
    """The number of passes over the slabs before the one that gives the pixels."""
    per_pixel: float
    """The bytes for each pixel of a slab, including its halo."""
    per_own_pixel: float = 0
    """The further bytes for each pixel of a slab without its halo."""
    per_seam_pixel: float = 0
    """The bytes of the answers for each pixel of a seam, which are kept until the end."""
    per_seam_pixel_joined: float = 0
    """The bytes for each pixel of a seam while answers are found. No slab is in memory then."""
    can_be_cut: bool = True
    """Whether the operator can work in slabs at all. If not, the seams' costs do not count."""


@dataclass(frozen=True)
class Cut:
    """The place of a slab among the `layers` of the whole."""

    start: int
    stop: int
    layers: int
    halo: int

    @property
    def with_halo(self) -> slice:
        """The slab's layers and its halo, as a slice of the whole."""
        return slice(max(self.start - self.halo, 0), min(self.stop + self.halo, self.layers))

    @property
    def own(self) -> slice:
        """The slab's own layers, as a slice of the layers `with_halo`."""
        return slice(self.start - self.with_halo.start, self.stop - self.with_halo.start)


def even_cuts(layers: int, count: int, halo: int) -> list[Cut]:
    """Divide the layers into `count` slabs of nearly equal thickness."""
    return [Cut(span.start, span.stop, layers, halo) for span in evenly(layers, count)]


@dataclass(frozen=True)
class Slab:
    """One slab in one pass: its place, what it knows of the others, and what it tells them."""

    cut: Cut
    answers: Answers = field(default_factory=dict)
    kept: dict[Hashable, Any] = field(default_factory=dict)
    """Results that all slabs share, derived from the answers, so that only one computes them."""
    reports: Reports = field(default_factory=dict)
    """The reports that this pass has left, by the questions that have no answer yet."""
    channel: int = 0
    """The index of R, G or B, if each is treated alone."""

    def ask(self, question: Hashable, report: Callable[[], Report]) -> Any:
        """Return the answer to a question. If there is none yet, leave a report and return None."""
        key = (self.channel, question)
        if key not in self.answers:
            self.reports[key] = report()
        return self.answers.get(key)


@dataclass(frozen=True)
class _Total:
    """A slab's report: an array or a list, which is added to those of the others."""

    value: Any

    def then(self, later: "_Total") -> "_Total":
        return _Total(self.value + later.value)

    def set_aside(self, scratch: Scratch) -> "_Total":
        return self

    def answers(self, slabs: int) -> Sequence[Any]:
        return [self.value] * slabs


def total_over_slabs(slab: Slab | None, question: Hashable, of_this_slab: Callable[[], T]) -> T:
    """Return the sum of ``of_this_slab()`` over all slabs. Arrays add up, and lists join.

    Each question costs one survey, during which this raises `Unanswered`.
    """
    if slab is None:
        return of_this_slab()
    answer = slab.ask(question, lambda: _Total(of_this_slab()))
    if answer is None:
        raise Unanswered
    return cast(T, answer)


def join_reports(earlier: Reports, later: Reports) -> Reports:
    """Join the reports of two adjacent runs of slabs, question by question."""
    if not earlier:
        return later
    both = parallel_map(lambda key: earlier[key].then(later[key]), list(earlier))
    return dict(zip(earlier, both, strict=True))


def answered(before: Sequence[Answers], reports: Reports) -> list[Answers]:
    """Return each slab's answers after a survey. `reports` are those of all slabs, joined."""
    found = {key: report.answers(len(before)) for key, report in reports.items()}
    return [
        {**known, **{key: answers[number] for key, answers in found.items()}}
        for number, known in enumerate(before)
    ]


class Passes:
    """The passes over the slabs of one volume, run one slab after another in this process.

    The answers are kept, so the surveys are made only once however often the results are read.
    """

    def __init__(self, cuts: Sequence[Cut], surveys: int) -> None:
        self._cuts = cuts
        self._surveys = surveys
        self._surveys_done = 0
        self._answers: list[Answers] = [{} for _ in cuts]
        self._kept: dict[Hashable, Any] = {}

    def results(
        self,
        read: Callable[[], Iterable[T]],
        survey: Callable[[T, Slab], Reports],
        enhance: Callable[[T, Slab], R],
    ) -> Iterator[R]:
        """Yield each slab's result. Every pass calls `read`, which gives the input of each slab."""
        while self._surveys_done < self._surveys:
            with Scratch() as scratch:
                self._answers = answered(self._answers, self._survey_all(read(), survey, scratch))
            self._surveys_done += 1
        for slab, pixels in zip(self._slabs(), read(), strict=True):
            yield enhance(pixels, slab)

    def _survey_all(
        self, inputs: Iterable[T], survey: Callable[[T, Slab], Reports], scratch: Scratch
    ) -> Reports:
        """Survey each slab, and return the joined reports of all."""
        reports: Reports = {}
        for slab, pixels in zip(self._slabs(), inputs, strict=True):
            both = join_reports(reports, survey(pixels, slab))
            reports = {key: report.set_aside(scratch) for key, report in both.items()}
        return reports

    def _slabs(self) -> Iterator[Slab]:
        """Yield the slabs of one pass, showing progress and stopping if the user asks to."""
        count, passes = len(self._cuts), self._surveys + 1
        for number, (cut, answers) in enumerate(zip(self._cuts, self._answers, strict=True)):
            stop_if_asked()
            if count > 1:
                share = (self._surveys_done * count + number) / (passes * count)
                where = f"pass {self._surveys_done + 1} of {passes}, slab {number + 1} of {count}"
                show_status(f"{where}, {share:.0%}")
            yield Slab(cut, answers, self._kept)


@dataclass(frozen=True)
class Workload:
    """An operator's costs on a plane or a volume of a certain size."""

    costs: Costs
    layers: int
    area: int
    """The number of pixels in one layer."""

    def holding(self, per_pixel: float) -> "Workload":
        """Return this workload with `per_pixel` more bytes, which the caller keeps for a slab."""
        costs = replace(self.costs, per_pixel=self.costs.per_pixel + per_pixel)
        return replace(self, costs=costs)

    @property
    def whole_bytes(self) -> float:
        """The memory that the work takes if it is not cut."""
        return self.layers * self.area * (self.costs.per_pixel + self.costs.per_own_pixel)

    @property
    def least_bytes(self) -> float:
        """The memory that it takes when it is cut in the most frugal way."""
        return self.fewest_slabs(0)[1]

    @property
    def remedy(self) -> str:
        """The advice to a user whose memory is too small for the work."""
        return _REMEDY if self.costs.halo else CROP

    def fits_whole(self, at_once: int = 1) -> bool:
        """Tell whether `at_once` such workloads can run side by side without being cut."""
        is_indexable = self.layers * self.area <= MAX_AT_ONCE or not self.costs.can_be_cut
        return is_indexable and memory.fits(at_once * self.whole_bytes)

    def cuts(self, at_once: int = 1) -> list[Cut]:
        """Return the fewest slabs that fit if `at_once` such workloads share the memory.

        Raise an error if no way of cutting fits.
        """
        if self.fits_whole(at_once):
            return even_cuts(self.layers, 1, self.costs.halo)
        memory.require_to_be_alone()
        count, size = self.fewest_slabs(memory.budget() / at_once)
        memory.require(at_once * size, self.remedy)
        return even_cuts(self.layers, count, self.costs.halo)

    def fewest_slabs(self, room: float) -> tuple[int, float]:
        """Return the least number of slabs that fits into `room` bytes, and the bytes it takes.

        If no number fits, return the one that takes the least memory.
        """
        costs = self.costs
        if not costs.can_be_cut:
            return 1, self.whole_bytes
        counts = np.unique(np.geomspace(1, self.layers, _COUNTS_TRIED).round().astype(np.int64))
        own = np.ceil(self.layers / counts)
        with_halo = np.minimum(own + 2 * costs.halo, self.layers)
        seams = counts - 1
        trees = (own + _LAYERS_FOR_SEAMS * np.sign(seams)) * costs.per_own_pixel
        slab = with_halo * costs.per_pixel + trees
        at_its_most = np.maximum(slab, seams * costs.per_seam_pixel_joined)
        sizes = self.area * (at_its_most + seams * costs.per_seam_pixel)
        sizes[with_halo * self.area > MAX_AT_ONCE] = np.inf
        if np.isinf(sizes).all():
            raise InputError(
                f"Even its thinnest slab has {int(with_halo[-1]) * self.area:,} pixels, and the "
                f"limit is {MAX_AT_ONCE:,}: {_REMEDY}."
            )
        best = np.argmax(sizes <= room) if sizes.min() <= room else sizes.argmin()
        return int(counts[best]), float(sizes[best])

"""Add the readers' answers to a study: preferences, false findings and agreement."""

import itertools
import math
import os
import re
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from fiji_enhance._runtime.messages import count, note
from fiji_enhance._runtime.system import user_path
from fiji_enhance.errors import InputError
from fiji_enhance.folders.output_folders import report_folder
from fiji_enhance.io.atomic import write_text
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.spreadsheets import format_table, write_csv
from fiji_enhance.study.design import ORIGINAL, PathText
from fiji_enhance.study.measurements import Row
from fiji_enhance.study.reading.answers import STEPS, Reading, collect
from fiji_enhance.study.reading.key import Key, comparisons_of
from fiji_enhance.study.statistics import holm, mean_with_interval, signed_ranks, weighted_kappa
from fiji_enhance.study.templates import render

TABLE_FILES = ("ratings.csv", "false-findings.csv", "agreement.csv")
_SECTION = re.compile(r"(?<=<!-- ratings -->).*?(?=<!-- end of ratings -->)", re.DOTALL)
_AGREEMENT_COLUMNS = ("reader", "versus", "pairs", "same_answer", "kappa")
_Scores = dict[tuple[str, str, str], int]
"""A reader's scores by image, method and rival. A score above 0 favours the method."""


@dataclass(frozen=True, repr=False)
class Ratings:
    """What the readers of a study have said. Each table is a list of dicts.

    Attributes
    ----------
    readers : list of str
        The names of the readers who count.
    preferences : list of dict
        Each method against a rival: the mean from -2 to 2, its 95% interval, and Wilcoxon's p.
    false_findings : list of dict
        For each method and the original, the images in which a reader saw something false.
    agreement : list of dict
        Cohen's weighted kappa between each two readers, and of each reader on repeated pairs.
    problems : list of str
        The files that were left out, each with the cause.
    notes : list of str
        What became of files that repeat a reading.
    """

    readers: list[str]
    preferences: list[Row]
    false_findings: list[Row]
    agreement: list[Row]
    problems: list[str]
    notes: list[str]

    def __repr__(self) -> str:
        tables = [(self.preferences, 2), (self.false_findings, 1), (self.agreement, 2)]
        return "\n\n".join(format_table(rows, texts) for rows, texts in tables if rows)


def ratings(study: PathText, answers: PathText | Iterable[PathText] = ()) -> Ratings:
    """Add readers' answers to a study that was run with ``blinded=True``, and to its report.

    Parameters
    ----------
    study
        The study's folder. It keeps the answers, so those of earlier calls count too.
    answers
        The files that the readers have saved, or folders that hold them.

    Returns
    -------
    Ratings
        The tables ``preferences``, ``false_findings`` and ``agreement``, and the lists of texts
        ``readers``, ``problems`` and ``notes``.
    """
    named = [answers] if isinstance(answers, str | os.PathLike) else answers
    found = add_ratings(user_path(study), list(map(user_path, named)))
    note([*(f"left out {each.rstrip('.')}" for each in found.problems), *found.notes])
    return found


def add_ratings(folder: Path, named: Sequence[Path]) -> Ratings:
    """Count the answers in these files and folders, and write the tables and the report."""
    key = Key.read(folder)
    files = [file for path in named for file in _files_at(path)]
    with report_folder(folder, (), overwrite=True), blamed_on(folder, "written"):
        collected = collect(folder, key, files)
        readings = sorted(collected.readings.values(), key=lambda each: each.reader)
        if readings:
            found = Ratings(
                [each.reader for each in readings],
                _preferences(key, readings),
                _false_findings(key, readings),
                _agreement(key, readings),
                collected.problems,
                collected.notes,
            )
            _save(folder, key, found)
            return found
    raise InputError("\n".join(["There are no answers to count.", *collected.problems]))


def _files_at(path: Path) -> list[Path]:
    """Return a named file, or the files in a folder that may hold answers."""
    if not path.is_dir():
        return [path]
    return sorted(each for each in path.iterdir() if each.suffix.lower() in (".json", ".txt"))


def _scores(key: Key, reading: Reading, repeats: bool = False) -> _Scores:
    """Return a reader's scores of the first showings, or of the repeated ones."""
    comparisons, scores = comparisons_of(key.methods), {}
    for pair, answer in zip(key.pairs, reading.answers, strict=True):
        if pair.is_repeat == repeats and (pair.b, pair.a) in comparisons:
            scores[pair.image, pair.b, pair.a] = answer.choice
        elif pair.is_repeat == repeats:
            scores[pair.image, pair.a, pair.b] = -answer.choice
    return scores


def _preferences(key: Key, readings: Sequence[Reading]) -> list[Row]:
    """Return a row for each comparison. Its unit is the image, with the mean over the readers."""
    by_reader = [_scores(key, reading) for reading in readings]
    rows: list[Row] = []
    for comparison in comparisons_of(key.methods):
        asked = [each for each in by_reader[0] if each[1:] == comparison]
        means = [statistics.fmean(scores[each] for scores in by_reader) for each in asked]
        mean, low, high = mean_with_interval(means)
        test = signed_ranks(means, [0] * len(means))
        rows.append(
            {
                "method": comparison[0],
                "versus": comparison[1],
                "images": len(means),
                "preference": mean,
                "ci_low": max(low, STEPS[0]) if len(means) > 1 else low,
                "ci_high": min(high, STEPS[-1]) if len(means) > 1 else high,
                "better": test.positive_ranks,
                "worse": test.negative_ranks,
                "equal": test.ties,
                "p": test.p if math.isnan(test.p_exact) else test.p_exact,
            }
        )
    corrected = holm([row["p"] for row in rows])
    return [row | {"p_holm": p} for row, p in zip(rows, corrected, strict=True)]


def _false_findings(key: Key, readings: Sequence[Reading]) -> list[Row]:
    """Return a row for each method, with the images and the showings that a reader has flagged."""
    flags: dict[str, list[tuple[str, bool]]] = defaultdict(list)
    for reading in readings:
        for pair, answer in zip(key.pairs, reading.answers, strict=True):
            if not pair.is_repeat:
                flags[pair.a].append((pair.image, answer.a_looks_false))
                flags[pair.b].append((pair.image, answer.b_looks_false))
    return [
        {
            "method": label,
            "images": len({image for image, _ in flags[label]}),
            "images_flagged": len(flagged := {image for image, flag in flags[label] if flag}),
            "showings": len(flags[label]),
            "showings_flagged": sum(flag for _, flag in flags[label]),
            "which": ", ".join(sorted(flagged)),
        }
        for label in (ORIGINAL, *key.methods)
    ]


def _agreement(key: Key, readings: Sequence[Reading]) -> list[Row]:
    """Return a row for each two readers, and one for each reader's repeated pairs.

    The scores are by method. By side, the random sides would pass for agreement.
    """

    def row(reader: str, versus: str, first: _Scores, second: _Scores) -> Row:
        ours, theirs = [first[each] for each in second], list(second.values())
        same = statistics.fmean(a == b for a, b in zip(ours, theirs, strict=True))
        cells = reader, versus, len(ours), same, weighted_kappa(ours, theirs)
        return dict(zip(_AGREEMENT_COLUMNS, cells, strict=True))

    between = [
        row(one.reader, other.reader, _scores(key, one), _scores(key, other))
        for one, other in itertools.combinations(readings, 2)
    ]
    within = [
        row(each.reader, "(repeated pairs)", _scores(key, each), _scores(key, each, repeats=True))
        for each in readings
    ]
    return between + within


def _save(folder: Path, key: Key, found: Ratings) -> None:
    """Write the tables, and put their section into the report."""
    tables = found.preferences, found.false_findings, found.agreement
    for name, rows in zip(TABLE_FILES, tables, strict=True):
        write_csv(folder / name, rows)
    section = render(
        "reading/ratings.html",
        ratings=found,
        key=key,
        readers=count(len(found.readers), "reader"),
        repeats=sum(pair.is_repeat for pair in key.pairs),
    )
    report = folder / "report.html"
    page, replaced = _SECTION.subn(lambda _: section, report.read_text("utf-8"), count=1)
    if not replaced:
        raise InputError("Its report.html is not the one that the study has written.")
    write_text(report, page)

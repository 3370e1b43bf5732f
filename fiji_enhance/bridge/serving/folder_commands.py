"""The Fiji commands that work on a folder, with the engines of `run` and `compare`.

Work on a folder takes long. It runs in a thread, while the plugin polls for its progress.
"""

import inspect
import re
import secrets
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fiji_enhance._runtime.messages import (
    Stopped,
    collected_notes,
    count,
    status_sent_to,
    stoppable_by,
)
from fiji_enhance._runtime.system import user_path
from fiji_enhance.bridge.serving.command import (
    Command,
    DetailsByKey,
    DialogContext,
    by_name,
    table_reply,
)
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.bridge.serving.recipe_offers import method_list, methods_in, recipe_choice
from fiji_enhance.errors import InputError
from fiji_enhance.folders.inputs import find_inputs
from fiji_enhance.folders.pipeline import run_folder
from fiji_enhance.io.formats import format_named
from fiji_enhance.parameters import Look, Parameter
from fiji_enhance.parameters.kinds import Flag, Place, Text
from fiji_enhance.parameters.shared import RESULT_RANGE, WINDOW
from fiji_enhance.recipe.lookup import recipe_from

_POLL_SECONDS = 0.15
_REQUIRED = inspect.Parameter.empty
_SEARCH = "Find what helps a threshold (needs the truth)"
_PAIRED = "One for all, or a folder whose images are paired by name."
_PASSED_ON = (
    "preset",
    "metrics",
    "per_slice",
    "blinded",
    "question",
    "crop",
    "keep_images",
    "guide",
    "mask",
)
_FORMATS = {
    "": "As each image is; JPEG as PNG, to lose nothing", "tiff": "TIFF", "png": "PNG",
    "nifti-gz": "NIfTI", "nrrd": "NRRD", "jpeg": "JPEG",
}  # fmt: skip


class BackgroundTask:
    """Work that runs in a thread of its own, and that the plugin polls until it ends.

    The thread starts at once. `if_stopped` is a sentence for the Log, should the user stop it.
    """

    def __init__(self, work: Callable[["BackgroundTask"], Message], if_stopped: str) -> None:
        self.name = secrets.token_hex(8)
        self._done = self._total = 0
        self._if_stopped = if_stopped
        self._delay = ""
        self._unlogged: list[str] = []
        self._stop = threading.Event()
        self._reply = Future[Message]()
        threading.Thread(target=self._run, args=[work], daemon=True).start()

    def poll(self, stop: bool) -> Message:
        """Wait briefly for the work to end, after asking it to stop if `stop` is true.

        Returns
        -------
        Message
            The final reply if the work has ended. Otherwise its progress, with the task's name
            under the key "errand".
        """
        if stop:
            self._stop.set()
        is_done = wait([self._reply], _POLL_SECONDS).done
        lines = [self._unlogged.pop(0) for _ in range(len(self._unlogged))]
        if is_done:
            return self._reply.result().add_all("log_now", lines)
        status = f"{self._done} of {self._total} images" if self._total else "looking for images"
        status = "; ".join(filter(None, [status, self._delay, "Esc stops"]))
        reply = Message().add("errand", self.name).add("status", status).add_all("log_now", lines)
        return reply.add("progress", self._done / max(self._total, 1))

    def log(self, line: str) -> None:
        """Queue a line for ImageJ's Log. It is sent with the next reply."""
        self._unlogged.append(line)

    def _run(self, work: Callable[["BackgroundTask"], Message]) -> None:
        try:
            with stoppable_by(self._stop), status_sent_to(self._set_delay):
                self._reply.set_result(work(self))
        except Stopped:
            said = f"Stopped after {self._done} of {self._total} images. {self._if_stopped}"
            self._reply.set_result(Message().add("stopped", True).add("log", said))
        except Exception as error:
            self._reply.set_exception(error)

    def _set_delay(self, clause: str) -> None:
        """Keep what holds the work up, such as compiling, for the status bar."""
        self._delay = clause

    @contextmanager
    def watch(self, total: int) -> Iterator[Callable[[Any], None]]:
        """Track the progress over `total` images, and yield the function to call after each."""

        def advance(outcome: Any) -> None:
            self._done += 1

        self._total = total
        yield advance


@dataclass(frozen=True)
class FolderCommand(Command):
    """A command that works on the files of a folder, in a `BackgroundTask`."""

    def work(self, values: dict[str, Any], task: BackgroundTask) -> Message:
        """Do the work in the task's thread, and return the final reply."""
        raise NotImplementedError

    def count_images(self, typed: Mapping[str, str]) -> Message:
        """Return a reply that tells an open dialog which images its input folder holds.

        The other fields may still be empty.
        """
        with _in_fijis_words():
            output = _path(typed["output"]) if typed.get("output", "").strip() else None
            is_sequence = typed.get("sequence") == "true"
            found = find_inputs(
                [_path(typed["input"])], output, is_sequence, _exclude_patterns(typed)
            )
        return Message().add("found", found.summary)


@dataclass(frozen=True)
class EnhanceFolder(FolderCommand):
    """The command that applies a recipe to every image in a folder."""

    def details(self, context: DialogContext) -> DetailsByKey:
        return {
            "method": recipe_choice(context, for_same_image=False),
            "format": {"offer": list(_FORMATS), "words": list(_FORMATS.values())},
            "resume": {"initial": [True]},
        }

    def work(self, values: dict[str, Any], task: BackgroundTask) -> Message:
        output = _path(values["output"])
        with collected_notes() as notes:
            recipe = recipe_from(values["method"])
        for each in notes:
            task.log(f"Note on the recipe: {each}.")
        with _in_fijis_words():
            finished = run_folder(
                recipe,
                [_path(values["input"])],
                output,
                task.watch,
                exclude=_exclude_patterns(values),
                announce=task.log,
                second_images={key: _path(values[key]) for key in ("guide", "mask") if values[key]},
                window=(WINDOW.parse(values["window"]) or "auto") if values["window"] else None,
                format=values["format"] and format_named(values["format"]),
                **{key: values[key] for key in ("sequence", "overwrite", "resume")},
            )
        failed = [*finished.unread, *finished.failed]
        reply = _add_log_lines(
            Message(), Failed=failed, Skipped=finished.skipped, Note=finished.notes
        )
        reply.add("log", finished.summary(output))
        return reply.add("failure", _failure_summary(failed)) if failed else reply


@dataclass(frozen=True)
class CompareFolder(FolderCommand):
    """The command that measures several methods on a folder, and writes a report."""

    def details(self, context: DialogContext) -> DetailsByKey:
        from fiji_enhance.study.presets import PRESETS, SEGMENTATION

        papers = {"": "None: use the methods above", SEGMENTATION: _SEARCH} | {
            name: f"{preset.subject} ({name})" for name, preset in PRESETS.items()
        }
        return {
            "methods": method_list(("gr-mmce", "clahe", "he"), context),
            "preset": {"offer": list(papers), "words": list(papers.values())},
        }

    def as_macro_texts(self, typed: Mapping[str, str]) -> dict[str, str | None]:
        """Return the dialog's entries, without the ticked methods if a preset was chosen."""
        texts = super().as_macro_texts({**typed, "methods": methods_in(typed.get("methods", ""))})
        if "preset" in texts:
            texts.pop("methods", None)
        return texts

    def work(self, values: dict[str, Any], task: BackgroundTask) -> Message:
        from fiji_enhance.study.comparison import run_study
        from fiji_enhance.study.design import Design
        from fiji_enhance.study.reading.page import PAGE_FILE
        from fiji_enhance.study.summaries import beside_the_paper
        from fiji_enhance.study.truth.macro import MACRO_FILE

        other_results, output = (
            values["results"] and _path(values["results"]),
            _path(values["output"]),
        )
        ends = RESULT_RANGE.parse(values["result_range"]) if values["result_range"] else None
        if ends and not other_results:
            raise InputError("result_range is that of another tool's results. Name their folder.")
        with _in_fijis_words():
            design = Design.of(
                values["methods"],
                results={other_results.name: other_results} if other_results else None,
                result_ranges={other_results.name: ends} if ends else None,
                window=WINDOW.parse(values["window"] or ""),
                figure=[each for each in (values["figure"] or "").split(",") if each.strip()],
                truth=values["truth"] and _path(values["truth"]),
                **{key: values[key] for key in _PASSED_ON},
            )
            study = run_study(
                design,
                [_path(values["input"])],
                output,
                None,
                values["overwrite"],
                task.watch,
                _exclude_patterns(values),
            )
        rows = beside_the_paper(study.summary, design)
        reply = table_reply({"Label": row.pop("Method"), **row} for row in rows)
        _add_log_lines(
            reply,
            Failed=study.problems,
            Skipped=study.skipped,
            Note=[f"{each}." for each in study.notes],
        )
        if study.choice is not None:
            reply.add("log", study.choice, f"The macro {output / MACRO_FILE} makes the masks.")
        if design.question is not None:
            reply.add("log", f"Send {output / PAGE_FILE} to your readers.")
        _add_report(reply, output)
        return reply.add("failure", _failure_summary(study.problems)) if study.problems else reply


@dataclass(frozen=True)
class AddAnswers(FolderCommand):
    """The command that adds the answers of blinded readers to a study's report."""

    def work(self, values: dict[str, Any], task: BackgroundTask) -> Message:
        from fiji_enhance.study.reading.ratings import add_ratings

        study = _path(values["study"])
        with _in_fijis_words():
            found = add_ratings(study, [_path(values["answers"])] if values["answers"] else [])
        reply = table_reply({"Label": row.pop("method"), **row} for row in found.preferences)
        _add_log_lines(reply, Failed=found.problems, Note=[f"{each}." for each in found.notes])
        _add_report(reply.add("log", f"Readers: {', '.join(found.readers)}"), study)
        return reply.add("failure", _failure_summary(found.problems)) if found.problems else reply


def _add_report(reply: Message, folder: Path) -> None:
    """Name a study's report in the Log, and have the plugin open it."""
    report = folder / "report.html"
    reply.add("log", f"The report is {report}").add("page", report)


@contextmanager
def _in_fijis_words() -> Iterator[None]:
    """Reword input errors that name the command line's flags, so that they name Fiji's options."""
    try:
        yield
    except InputError as error:
        raise InputError(_without_flags(str(error))) from None


def _without_flags(text: str) -> str:
    text = re.sub(r"(?<=\s)-o\b", "output", text)
    return re.sub(r"(?<=\s)--([a-z][a-z-]*)( FILE)?", _as_option, text)


def _as_option(flag: re.Match[str]) -> str:
    return f'the option "{flag[1].replace("-", "_")}"'


def _exclude_patterns(values: Mapping[str, Any]) -> list[str]:
    return str(values.get("exclude") or "").split(",")


def _path(text: str) -> Path:
    """Return a typed path as an absolute one, without the quotes of Windows' "Copy as path"."""
    return user_path(re.sub(r'^"(.*)"$', r"\1", text.strip())).absolute()


def _add_log_lines(reply: Message, **lines_by_label: list[str]) -> Message:
    """Add lines for ImageJ's Log to `reply`, each after its label, and return the reply."""
    for label, lines in lines_by_label.items():
        reply.add_all("log", (f"{label}: {_without_flags(line)}" for line in lines))
    return reply


def _failure_summary(problems: list[str]) -> str:
    return f"{count(len(problems), 'file')} failed, and the others are done. The Log says why."


def _folder_parameters(*own: Parameter) -> dict[str, Parameter]:
    """Return a command's own parameters amid those that both folder commands have."""
    return by_name(
        Parameter(
            "input",
            Place("The images, with those in its subfolders."),
            _REQUIRED,
            Look("Folder with images"),
        ),
        Parameter("output", Place("Where the results go."), _REQUIRED, Look("Folder for results")),
        *own,
        Parameter(
            "guide",
            Place(f"The guide for CMGE. {_PAIRED}", "either"),
            None,
            Look("Guide, for CMGE", rare=True),
        ),
        Parameter(
            "exclude",
            Text("Files or folders to leave out, as in *_mask.*,scouts."),
            None,
            Look("Leave out", "as in *_mask.*", rare=True),
        ),
        Parameter(
            "overwrite",
            Flag("Replace results that exist. Inputs never are."),
            False,
            Look("Replace results that exist", rare=True),
        ),
    )


_RESUME = "Run it again with resume, which skips what is finished."
_NO_REPORT = "No report was written."
ENHANCE_FOLDER = EnhanceFolder(
    "enhance_folder",
    "Enhance Folder...",
    "Enhance every image in a folder into another. DICOM stays DICOM, and the originals are not "
    "touched. To choose by eye, first enhance one image, and then come here. Only the steps of "
    "Fiji Enhance are repeated.",
    _folder_parameters(
        Parameter(
            "method",
            Text(
                "A method or a recipe, as in gr-mmce:scales=5+clahe, or the path or the record of "
                'an output. "window" in it means each file\'s own window.'
            ),
            _REQUIRED,
            Look("Recipe"),
        ),
        Parameter(
            "format",
            Text("As for fiji-enhance run. Default: that of each image."),
            None,
            Look("Save as"),
        ),
        Parameter(
            "resume",
            Flag("Skip what an earlier run has finished."),
            False,
            Look("Skip images that an earlier run has finished"),
        ),
        Parameter(
            "window",
            Text("Write 8-bit pictures: in low,high of real units, or auto."),
            None,
            Look("8-bit picture in window", "low,high or auto", rare=True),
        ),
        Parameter(
            "sequence",
            Flag("Take the numbered files of a folder as one stack."),
            False,
            Look("Numbered files are one stack", rare=True),
        ),
        Parameter(
            "mask", Place(f"The method's mask. {_PAIRED}", "either"), None, Look("Mask", rare=True)
        ),
    ),
    facts={"output": "report", "imageless": True, "if_lost": _RESUME},
)
COMPARE_FOLDER = CompareFolder(
    "compare_folder",
    "Compare on Folder...",
    "Measure several methods on every image in a folder, and open a report. One of them is "
    "tested against the others: in a macro, the first.",
    _folder_parameters(
        Parameter(
            "methods", Text("Methods between commas, each with its options after colons."), None
        ),
        Parameter(
            "preset",
            Text("A paper whose methods and metrics are the defaults, or segmentation."),
            None,
            Look("Ready-made study"),
        ),
        Parameter(
            "truth",
            Place("Masks of the objects, paired by name. They add Dice and ROC AUC.", "either"),
            None,
            Look("Truth masks, if any"),
        ),
        Parameter(
            "blinded",
            Flag("Also write reading.html, which clinicians open to compare the pictures."),
            False,
            Look("Make a page for blinded readers"),
        ),
        Parameter(
            "question",
            Text("What the blinded readers are asked."),
            None,
            Look("Question for readers", rare=True),
        ),
        Parameter(
            "figure",
            Text("The figure's images between commas. ct:12 also names a plane."),
            None,
            Look("Images in the figure", "as in a.tif,ct:12", rare=True),
        ),
        Parameter(
            "crop",
            Text("The rectangle that the figure enlarges, in pixels."),
            None,
            Look("Enlarge in the figure", "x,y,width,height", rare=True),
        ),
        Parameter(
            "keep_images",
            Flag("Also write the enhanced images."),
            False,
            Look("Keep the enhanced images", rare=True),
        ),
        Parameter(
            "metrics",
            Text("As in sd,psnr. Default: the preset's, else all."),
            None,
            Look("Metrics", rare=True),
        ),
        Parameter(
            "window",
            Text("The range low,high to work and measure in, in real units."),
            None,
            Look("Window", "low,high", rare=True),
        ),
        Parameter(
            "mask",
            Place(f"Measure only where this is above 0. {_PAIRED}", "either"),
            None,
            Look("Mask", rare=True),
        ),
        Parameter(
            "results",
            Place("Another tool's results, paired by name."),
            None,
            Look("Another tool's results", rare=True),
        ),
        Parameter(
            "result_range",
            Text("Their values low,high that span the scale."),
            None,
            Look("Their black and white", "low,high", rare=True),
        ),
        Parameter(
            "per_slice",
            Flag("Make each slice a sample, and not each image."),
            False,
            Look("Each slice is a sample", rare=True),
        ),
    ),
    facts={"output": "report", "imageless": True, "if_lost": _NO_REPORT},
)
ADD_ANSWERS = AddAnswers(
    "add_answers",
    "Add Readers' Answers...",
    "Add the files that blinded readers have sent back to the report of Compare on Folder. Answers "
    "that were added before still count.",
    by_name(
        Parameter("study", Place("The study's results."), _REQUIRED, Look("Folder of the study")),
        Parameter("answers", Place("A reader's file, or a folder of them.", "either"), None),
    ),
    facts={"output": "report", "imageless": True, "if_lost": "Add the answers again."},
)

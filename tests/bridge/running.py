"""One running ImageJ that takes macro after macro, because starting Fiji takes seconds."""

import itertools
import json
import subprocess
import time
from dataclasses import dataclass

import psutil
import pytest

import fiji_enhance as fe
from tests.bridge.hosts import environment, macro_command

_SERVE = """
for (n = 0; true; n++) {
    while (!File.exists(FOLDER + n + ".go")) wait(5);
    runMacro(FOLDER + n + ".ijm");
    File.saveString("", FOLDER + n + ".done");
}
"""
_FRESH_START = 'close("*"); run("Clear Results");\n'
_FINISHED = "--finished--"


def literal(text):
    """Return a macro expression for `text`, in ASCII, as ImageJ guesses a file's encoding."""
    runs = [(plain, "".join(run)) for plain, run in itertools.groupby(str(text), str.isascii)]
    return " + ".join(
        json.dumps(run) if plain else f"fromCharCode({', '.join(str(ord(c)) for c in run)})"
        for plain, run in runs
    )


@dataclass
class Run:
    """The output of one macro."""

    output: str

    @property
    def finished(self):
        return _FINISHED in self.output

    @property
    def printed(self):
        """The lines that the macro printed with the prefix "= ", without that prefix."""
        assert self.finished, self.output
        return [line[2:] for line in self.output.splitlines() if line.startswith("= ")]


class RunningImageJ:
    """An ImageJ process that runs each macro file that appears in its folder."""

    def __init__(self, host, route, folder, display, variables=None):
        self.host, self.route, self.folder = host, route, folder
        self._numbers, self._files = itertools.count(), itertools.count()
        serve = folder / "serve.ijm"
        serve.write_text(_SERVE.replace("FOLDER", literal(f"{folder}/")))
        with (folder / "log").open("wb") as log:
            self.process = psutil.Popen(
                list(map(str, macro_command(host, route, serve))),
                env=environment(folder, None if host.is_fiji else display) | (variables or {}),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._read_to = 0

    def start(self, macro, fresh=True):
        """Start a macro, and return its number. `fresh` clears images and results first."""
        number = next(self._numbers)
        source = self.folder / f"{number}.ijm"
        source.write_text((_FRESH_START if fresh else "") + f'{macro}\nprint("{_FINISHED}");')
        # Not by renaming it, as Windows lets nobody open a file while that goes on.
        source.with_suffix(".go").touch()
        return number

    def finish(self, number):
        """Wait for the macro with this number, and return its `Run`."""
        deadline = time.monotonic() + 150
        while not (self.folder / f"{number}.done").exists():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.stop()
                pytest.fail(f"ImageJ ended or hangs:\n{self._new_output()}")
            time.sleep(0.005)
        return Run(self._new_output())

    def run(self, macro, fresh=True):
        return self.finish(self.start(macro, fresh))

    def opening(self, pixels, title="image", **options):
        """Save an array as a TIFF, and return the macro line that opens it under `title`."""
        path = self.folder / f"in-{next(self._files)}.tif"
        fe.write(path, pixels, **options)
        return f"open({literal(path)}); rename({literal(title)});\n"

    def current(self):
        """Let ImageJ save the current image, and return that file as an `Image`."""
        path = self.folder / f"out-{next(self._files)}.tif"
        saved = self.run(
            f'title = getTitle(); saveAs("Tiff", {literal(path)}); rename(title);', fresh=False
        )
        assert saved.finished, saved.output
        return fe.read(path)

    def result_of(self, macro):
        """Run a macro that must succeed, and return the pixels of the current image."""
        run = self.run(macro)
        assert run.finished, run.output
        return self.current().pixels

    def workers(self):
        children = [
            child for child in self.process.children() if child.status() != psutil.STATUS_ZOMBIE
        ]
        return [child for child in children if "fiji_enhance.bridge.worker" in child.cmdline()]

    def stop(self):
        if self.process.poll() is None:
            self.process.kill()
            self.process.wait()

    def _new_output(self):
        output = (self.folder / "log").read_bytes()[self._read_to :]
        self._read_to += len(output)
        return output.decode(errors="replace")

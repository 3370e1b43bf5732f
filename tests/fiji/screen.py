"""A real ImageJ on a screen, worked through its own widgets. Runs in a process of its own."""

import itertools
import os
import time

import jpype
import numpy as np

from fiji_enhance.bridge.setup.in_process import add_commands
from fiji_enhance.jvm.java import find_java
from fiji_enhance.jvm.start import start_offline
from fiji_enhance.morphology.backends.morpholibj import from_java, to_java

java = jpype.JClass


def start(host, route, variables):
    os.environ.update(variables)
    start_offline(find_java(), [host.ij_jar], f"-Dplugins.dir={host.root}")
    java("ij.ImageJ")(None, java("ij.ImageJ").EMBEDDED)
    if route == "in-process":
        add_commands()


def wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not (found := condition()):
        assert time.monotonic() < deadline, f"Still waiting for {what}."
        time.sleep(0.01)
    return found


def on_event_thread(action):
    java("java.awt.EventQueue").invokeAndWait(jpype.JProxy("java.lang.Runnable", {"run": action}))


def describe():
    windows = [str(w) for w in java("java.awt.Window").getWindows() if w.isShowing()]
    return "\n".join([*windows, *(frame for frame in _frames() if "fiji_enhance" in frame)])


def _frames():
    stacks = java("java.lang.Thread").getAllStackTraces().values()
    return [str(frame) for stack in stacks for frame in stack]


def close_everything():
    for window in java("java.awt.Window").getWindows():
        if isinstance(window, java("java.awt.Dialog")) and window.isVisible():
            window.dispose()
    for number in java("ij.WindowManager").getIDList() or []:
        image = java("ij.WindowManager").getImage(number)
        image.changes = False
        image.close()


class Shown:
    def __init__(self, pixels, title="image"):
        self.like, self.image = pixels, java("ij.ImagePlus")(title, to_java(pixels))
        self.image.show()
        # Without a window manager, late focus events would make another image the current one.
        time.sleep(0.2)
        on_event_thread(lambda: java("ij.WindowManager").setCurrentWindow(self.image.getWindow()))

    @property
    def pixels(self):
        return from_java(
            self.image.getStack() if self.like.ndim == 3 else self.image.getProcessor(), self.like
        )

    def becomes(self, expected):
        wait_for(lambda: np.array_equal(self.pixels, expected), "the expected pixels")

    def settles_on(self, expected):
        """Once no command holds the image any more."""
        self.becomes(expected)
        wait_for(lambda: not self.image.isLocked(), "the command to end")
        np.testing.assert_array_equal(self.pixels, expected)


class Dialog:
    def __init__(self, title):
        def find():
            windows = java("java.awt.Window").getWindows()
            return [
                w
                for w in windows
                if isinstance(w, java("java.awt.Dialog"))
                and w.isShowing()
                and title in str(w.getTitle())
            ]

        self.window = wait_for(find, f"the dialog {title}")[0]
        # AWT hangs if a dialog is closed before its thread has begun to wait, as no hand can do.
        wait_for(lambda: "WaitDispatchSupport.enter" in " ".join(_frames()), "its thread")
        time.sleep(0.1)

    @classmethod
    def from_menu(cls, *path):
        item = java("ij.Menus").getImageJMenu("Plugins")
        for label in ("Fiji Enhance", *path):
            item = next(
                i for i in map(item.getItem, range(item.getItemCount())) if i.getLabel() == label
            )
        event = java("java.awt.event.ActionEvent")
        on_event_thread(
            lambda: item.getActionListeners()[0].actionPerformed(
                event(item, event.ACTION_PERFORMED, path[-1])
            )
        )
        return cls(path[-1].removesuffix("..."))

    def parts(self, kind, within=None):
        for part in (within or self.window).getComponents():
            if isinstance(part, java(kind)):
                yield part
            elif isinstance(part, java("java.awt.Container")):
                yield from self.parts(kind, part)

    def field(self, label):
        parts = list(self.window.getComponents())
        return next(
            after
            for part, after in itertools.pairwise(parts)
            if isinstance(part, java("java.awt.Label"))
            and str(part.getText()).strip() == f"{label}:"
        )

    def type(self, label, text):
        on_event_thread(lambda: self.field(label).setText(text))

    def tick(self, label, state=True):
        box = next(
            b for b in self.parts("java.awt.Checkbox") if str(b.getLabel()).startswith(label)
        )
        event = java("java.awt.event.ItemEvent")
        box.setState(state)
        on_event_thread(
            lambda: box.dispatchEvent(event(box, event.ITEM_STATE_CHANGED, label, event.SELECTED))
        )

    def press(self, label):
        button = next(
            b for b in self.parts("java.awt.Button") if str(b.getLabel()).strip() == label
        )
        event = java("java.awt.event.ActionEvent")
        java("java.awt.Toolkit").getDefaultToolkit().getSystemEventQueue().postEvent(
            event(button, event.ACTION_PERFORMED, label)
        )
        if label in ("OK", "Cancel"):
            wait_for(lambda: not self.window.isShowing(), "the dialog to close")

    @property
    def text(self):
        lines = java("ij.gui.MultiLineLabel").class_.getDeclaredField("lines")
        lines.setAccessible(True)
        return " ".join(
            str(line) for label in self.parts("ij.gui.MultiLineLabel") for line in lines.get(label)
        )

"""Random sequences of what a user does, in real ImageJ, against a simple model."""

import itertools
import os
import random
from dataclasses import dataclass, replace

import numpy as np

import fiji_enhance as fe
from tests.bridge import screen
from tests.bridge.screen import Dialog, java, on_event_thread, start_command
from tests.bridge.stage import playing
from tests.images import textured

HEIGHT, WIDTH, OFFSET = 24, 30, -100
COMMANDS = ("GR-MMCE", "White Top-Hat", "HE")
OVERLAY = ([(2, 3, 6, 5), (10, 9, 8, 8)], True)
STEPS = {"scroll": 4, "select": 2, "open": 4, "preview": 1, "cancel": 1, "run": 4, "undo": 4,
         "duplicate": 1, "close": 1}  # fmt: skip


@dataclass(frozen=True)
class Content:
    planes: np.ndarray
    """Slices, channels, y, x."""
    offset: int
    """Of the calibration."""

    def equals(self, other):
        return np.array_equal(self.planes, other.planes) and self.offset == other.offset


@dataclass(eq=False)
class Open:
    image: object
    content: Content
    slice: int = 0
    selection: np.ndarray | None = None

    def actual(self):
        stack, calibration = self.image.getStack(), self.image.getCalibration()
        planes = [np.array(stack.getPixels(n + 1)).view(np.uint16) for n in range(stack.getSize())]
        shape = (self.image.getNSlices(), self.image.getNChannels(), HEIGHT, WIDTH)
        assert calibration.getCValue(1.0) - calibration.getCValue(0.0) == 1
        return Content(np.reshape(planes, shape), calibration.getCValue(0.0))

    def check(self):
        actual, overlay = self.actual(), self.image.getOverlay()
        assert actual.planes.shape == self.content.planes.shape
        wrong = np.argwhere((actual.planes != self.content.planes).any(axis=(2, 3))) + 1
        assert not wrong.size, f"Wrong pixels in (slice, channel) {wrong.tolist()}"
        assert actual.offset == self.content.offset
        assert self.image.getCalibration().pixelWidth == 0.5
        assert self.image.getZ() == self.slice + 1
        boxes = [roi.getBounds() for roi in overlay.toArray()] if overlay else []
        labels = bool(overlay) and overlay.getDrawLabels()
        assert ([(r.x, r.y, r.width, r.height) for r in boxes], labels) == OVERLAY


def enhanced(command, before, slices, selection, new):
    """What the manual says: the calibration follows the method only if no old pixel stays."""
    old = before.planes[slices]
    replaces_all = selection is None and (new or old.shape == before.planes.shape)
    offset = before.offset
    if command == "GR-MMCE":
        result = fe.gr_mmce(old, scales=2, channel_axis=None)
    elif command == "HE":
        result = fe.he(old, mask=selection, channel_axis=None)
    else:
        result = fe.morphology.white_top_hat(old, 2, channel_axis=None)
        result += np.uint16(0 if replaces_all else -offset)
    if replaces_all and command != "GR-MMCE":
        offset = 0
    result = result if selection is None else np.where(selection, result, old)
    if new:
        return Content(result, offset)
    planes = before.planes.copy()
    planes[slices] = result
    return Content(planes, offset)


class User:
    def __init__(self, seed):
        self.random, self.numbers = random.Random(seed), itertools.count()
        self.images, self.dialogs, self.log, self.ignored_undos = [], [], [], []
        self.undoable = None
        self.focus = None
        for channels in (1, 2):
            self.add_image(channels, seed)

    def add_image(self, channels, seed):
        planes = textured((3, channels, HEIGHT, WIDTH), "uint16", seed)
        image = java("ij.ImagePlus")("", screen.to_java(planes.reshape(-1, HEIGHT, WIDTH)))
        image.setDimensions(channels, 3, 1)
        if channels > 1:
            image = java("ij.CompositeImage")(image, java("ij.IJ").COMPOSITE)
            image.setOpenAsHyperStack(True)
        calibration, overlay = image.getCalibration(), java("ij.gui.Overlay")()
        calibration.pixelWidth = 0.5
        calibration.setFunction(calibration.STRAIGHT_LINE, [float(OFFSET), 1.0], "HU")
        for box in OVERLAY[0]:
            overlay.add(java("ij.gui.Roi")(*box))
        overlay.drawLabels(True)
        image.setOverlay(overlay)
        image.show()
        self.adopt(image, Content(planes, OFFSET), 0)

    def adopt(self, image, content, slice):
        image.setTitle(f"image {next(self.numbers):03}")
        self.images.append(Open(image, content, slice))

    def newest_image(self):
        return java("ij.WindowManager").getImage(min(java("ij.WindowManager").getIDList()))

    def step(self):
        if self.focus not in self.images or self.random.random() < 0.15:
            self.focus = self.random.choice(self.images)
        (name,) = self.random.choices(list(STEPS), list(STEPS.values()))
        self.log.append(f"{name} {self.focus.image.getTitle()}")
        getattr(self, name)(self.focus)
        on_event_thread(lambda: None)
        # On the event thread, as ImageJ switches labels off for the length of a painting.
        problems = []

        def check():
            try:
                for each in self.images:
                    each.check()
            except AssertionError as problem:
                problems.append(problem)

        on_event_thread(check)
        assert not problems, f"{problems[0]}, after: {self.log}"

    def scroll(self, own):
        own.slice = self.random.randrange(len(own.content.planes))
        channel = self.random.randrange(own.image.getNChannels())
        own.image.setPosition(channel + 1, own.slice + 1, 1)

    def select(self, own):
        own.selection = None
        own.image.deleteRoi()
        if self.random.random() < 0.5:
            x, y = self.random.randrange(15), self.random.randrange(10)
            own.selection = np.zeros((HEIGHT, WIDTH), bool)
            own.selection[y : y + 12, x : x + 14] = True
            own.image.setRoi(x, y, 14, 12)

    def open(self, own):
        command = self.random.choice(COMMANDS)
        if len(self.dialogs) == 2 or (own, command) in [each[:2] for each in self.dialogs]:
            return
        thread = start_command(f"{command}...", own.image)
        dialog = Dialog(f"{command}: {own.image.getTitle()}")
        key = {"GR-MMCE": "scales", "White Top-Hat": "radius", "HE": "value_range"}[command]
        dialog.press("Paper's values")
        dialog.type(key, "auto" if command == "HE" else 2)
        self.dialogs.append((own, command, dialog, thread))

    def preview(self, own):
        if self.dialogs:
            self.random.choice(self.dialogs)[2].tick("Preview", self.random.random() < 0.7)

    def cancel(self, own):
        if self.dialogs:
            *_, dialog, thread = self.dialogs.pop(self.random.randrange(len(self.dialogs)))
            dialog.press("Cancel")
            thread.join()

    def run(self, own):
        if not self.dialogs:
            self.open(own)
        own, command, dialog, thread = self.dialogs.pop(self.random.randrange(len(self.dialogs)))
        everything = len(own.content.planes) > 1 and self.random.random() < 0.3
        new = len(self.images) < 4 and self.random.random() < 0.2
        if everything:
            dialog.tick("Process all")
        dialog.tick("Put the result into a new", new)
        self.log[-1] = f"run {command} on {own.image.getTitle()}, all={everything}, new={new}"
        dialog.press("OK")
        thread.join()
        slices = slice(None) if everything else slice(own.slice, own.slice + 1)
        result = enhanced(command, own.content, slices, own.selection, new)
        if new:
            self.adopt(self.newest_image(), result, own.slice if everything else 0)
        else:
            self.undoable, own.content, self.focus = (own, own.content), result, own

    def undo(self, own):
        """It may do nothing, which is noted. It may never do anything else."""
        start_command("Undo", own.image).join()
        if self.undoable is None or self.undoable[0] is not own:
            return
        if own.actual().equals(own.content) and not own.content.equals(self.undoable[1]):
            self.ignored_undos.append(len(self.log))
        else:
            self.undoable, own.content = (own, own.content), self.undoable[1]

    def duplicate(self, own):
        if len(self.images) < 4:
            copy = own.image.duplicate()
            copy.show()
            copy.setPosition(1, 1, 1)
            self.adopt(copy, replace(own.content), 0)

    def close(self, own):
        own.image.changes = False
        own.image.close()
        self.images.remove(own)
        for *_, thread in [each for each in self.dialogs if each[0] is own]:
            thread.join()
        self.dialogs = [each for each in self.dialogs if each[0] is not own]
        if len(self.images) < 2:
            self.add_image(self.random.choice([1, 2]), self.random.randrange(100))


def every_plane_equals_the_model_after_each_step():
    for seed in range(2 if os.environ.get("CI") else 4):
        user = User(seed)
        for _ in range(60):
            user.step()
        assert not user.ignored_undos, user.log
        screen.close_everything()
        screen.wait_for(screen.is_idle, "the dialogs to close")


test_on_screen = playing([every_plane_equals_the_model_after_each_step])

"""What an open dialog's preview keeps between one request and the next.

One dialog's store is held at a time, and the plugin sends its planes again when asked.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from fiji_enhance.bridge.serving.filter_commands import Filter
from fiji_enhance.bridge.serving.imagej_pixels import read_image
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.image import Image
from fiji_enhance.notes import collected_notes
from fiji_enhance.plane_cache import MOST_BYTES, Store, cached_in

_PIXELS = ("plane", "inside", "selection")
_ONLY_ABOUT_THE_VIEW = ("view", "shown")


@dataclass
class _Batch:
    pixels: dict[str, list[bytes]]
    asked: object = None
    result: Image | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def size(self) -> int:
        """With the result."""
        return 2 * sum(len(value) for values in self.pixels.values() for value in values)


@dataclass
class Previews:
    name: str = ""
    batches: dict[str, _Batch] = field(default_factory=dict)
    store: Store = field(default_factory=Store)

    def release(self, name: str) -> None:
        if name == self.name:
            self.name, self.batches, self.store = "", {}, Store()

    def answer(self, command: Filter, values: dict[str, Any], request: Message) -> Message:
        if request.text("preview") != self.name:
            self.release(self.name)
            self.name = request.text("preview")
        number, fields = request.text("batch"), request.fields
        batch = self.batches.pop(number, None)
        if "image.plane" in request:
            batch = _Batch({key: fields.pop(key) for key in list(fields) if key.endswith(_PIXELS)})
        if batch is None:
            return Message().add("needs_pixels", True)
        if sum(each.size for each in (batch, *self.batches.values())) <= MOST_BYTES:
            self.batches[number] = batch

        # Only a guided method's result depends on how the images are displayed.
        unrelated: tuple[str, ...] = _ONLY_ABOUT_THE_VIEW
        if command.facts["output"] != "image":
            unrelated += ("display",)
        asked = {key: value for key, value in fields.items() if not key.endswith(unrelated)}
        if batch.result is None or asked != batch.asked:
            fields |= batch.pixels
            with collected_notes() as notes, cached_in(self.store):
                result = command.result(values, request, read_image(request, "image"), Message())
            batch.asked, batch.result, batch.notes = asked, result, notes

        x, y, width, height, step = map(int, request.texts("view"))
        places = list(map(int, request.texts("shown")))
        planes = batch.result.pixels
        planes = planes if len(places) == len(planes) else planes[places]
        shown = replace(batch.result, shape=planes.shape).with_pixels(planes)
        seen = planes[:, y : y + height : step, x : x + width : step]
        return command.add_result(Message().add_all("note", batch.notes), shown, seen)

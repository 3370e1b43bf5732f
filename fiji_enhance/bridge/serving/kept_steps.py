"""Keep the result of each step of a previewed recipe, so that later requests start from it.

A slider on the last step then computes only that step, and tiles share the steps that they begin
with. A result is found by comparing all that it was made from, so it cannot be stale.
"""

from dataclasses import dataclass, field, replace

import fiji_enhance._runtime.memory as memory
from fiji_enhance._runtime.messages import collected_automatic, collected_notes, note
from fiji_enhance._runtime.plane_cache import MOST_BYTES
from fiji_enhance.bridge.serving import recipe_requests
from fiji_enhance.bridge.serving.protocol import Message
from fiji_enhance.image import Image
from fiji_enhance.recipe import Recipe, Step
from fiji_enhance.recipe.application import Applied
from fiji_enhance.recipe.footprint import bytes_of

# The beginnings of the request's keys that a result depends on, besides the recipe.
_INPUT_KEYS = ("image.", "guide.", "mask.", "selection", recipe_requests.STATISTICS_KEY)
_ONLY_FOR_DRAWING = "image.colors"
# The input, the step before and this step must fit side by side.
_IMAGES_AT_ONCE = 3


@dataclass(frozen=True)
class _Result:
    """The image after one step, and what the step had to say."""

    image: Image
    numbers: Step
    notes: list[str]
    automatic: dict[str, list[float]]


@dataclass(eq=False)
class _Source:
    """The fields of a request that hold its images, and the results that were made from them."""

    fields: dict[str, list[bytes]]
    results: dict[str, _Result] = field(default_factory=dict)
    """The results by the text of the steps that led to each. The last used comes last."""

    @property
    def size(self) -> int:
        sent = sum(len(value) for values in self.fields.values() for value in values)
        return sent + sum(bytes_of(each.image) for each in self.results.values())


class KeptSteps:
    """The results of steps, of which the longest unused are dropped when the room is full."""

    def __init__(self) -> None:
        self._most_bytes = min(MOST_BYTES, memory.budget() / 4)
        self._sources: list[_Source] = []
        self.automatic: list[dict[str, list[float]]] = []
        """For each step of the last recipe, the numbers that its method found for an "auto"."""

    def apply(self, recipe: Recipe, image: Image, request: Message) -> Applied:
        """Give what `recipe_requests.apply` gives, but compute only the steps that are not kept."""
        self.automatic = []
        if _IMAGES_AT_ONCE * bytes_of(image) > self._most_bytes:
            return recipe_requests.apply(recipe, image, request)
        source = self._source_for(request)
        steps = recipe_requests.for_sent_channels(recipe, request).steps
        context = recipe_requests.context_for(recipe, image, request)
        applied = []
        for index, step in enumerate(steps):
            key = str(Recipe._from_steps(recipe.steps[: index + 1]))
            if (result := source.results.pop(key, None)) is None:
                own = replace(context, statistics={0: context.statistics[index]})
                with collected_notes() as notes, collected_automatic() as automatic:
                    alone = Recipe._from_steps([step])._apply(image, own)
                    result = _Result(alone.image._loaded(), alone.steps[0], notes, automatic)
            source.results[key] = result
            self._make_room()
            note(result.notes)
            image = result.image
            applied.append(result.numbers)
            self.automatic.append(result.automatic)
        return Applied(image, tuple(applied))

    def _source_for(self, request: Message) -> _Source:
        """Return the source that equals the request's, or a new one, and mark it as used last."""
        fields = {
            key: values
            for key, values in request.fields.items()
            if key.startswith(_INPUT_KEYS) and key != _ONLY_FOR_DRAWING
        }
        source = next((each for each in self._sources if each.fields == fields), _Source(fields))
        self._sources = [*(each for each in self._sources if each is not source), source]
        return source

    def _make_room(self) -> None:
        while sum(each.size for each in self._sources) > self._most_bytes:
            oldest = self._sources[0]
            if len(self._sources) > 1:
                self._sources.pop(0)
            elif oldest.results:
                del oldest.results[next(iter(oldest.results))]
            else:
                return

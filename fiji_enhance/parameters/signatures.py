"""Parameters are declared once, in a function's signature: ``Annotated[int, Integer(...)]``."""

import functools
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

from fiji_enhance.arrays.axes import in_standard_order, note_ignored_facts
from fiji_enhance.errors import InputError
from fiji_enhance.parameters.kinds import Axis, Kind, PerChannel, Pixels, Reference, Text
from fiji_enhance.parameters.spelling import tidied

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: Kind
    default: Any

    @property
    def required(self) -> bool:
        return self.default is inspect.Parameter.empty

    def check(self, value: Any) -> Any:
        if value is None and (self.default is None or isinstance(self.kind, Axis)):
            return None
        return self.kind.check(self.name, value)

    @property
    def allowed(self) -> str:
        """As text, where rules may stand too."""
        unsaid = [rule for rule in self.kind.rules if rule not in self.kind.allowed]
        return ", or ".join([self.kind.allowed, *unsaid])

    def parse(self, text: str) -> Any:
        """Where the default is None, an empty text and the kind's word stand for it."""
        word = (text.strip() if isinstance(self.kind, Text) else tidied(text)).lower()
        if self.kind.is_rule(word):
            return word
        if self.kind.rules and "/" in text and not any(rule in word for rule in self.kind.rules):
            return PerChannel.of([self.parse(part) for part in text.split("/")])
        if self.default is None and word in ("", self.kind.unset):
            return None
        try:
            return self.kind.parse(self.name, text)
        except InputError as error:
            raise InputError(str(error).replace(self.kind.allowed, self.allowed, 1)) from None

    def format(self, value: Any) -> str:
        if isinstance(value, PerChannel):
            return "/".join(map(self.format, value))
        if value is None:
            return self.kind.unset
        return str(value) if self.kind.is_rule(value) else self.kind.format(value)


def parameters_of(function: Callable[..., Any]) -> dict[str, Parameter]:
    return {
        name: Parameter(name, kind, declared.default)
        for name, declared in inspect.signature(inspect.unwrap(function)).parameters.items()
        for kind in getattr(declared.annotation, "__metadata__", ())
        if isinstance(kind, Kind)
    }


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Check and normalise each argument that is annotated with a `Kind`. `help` lists them.

    Images that name their axes reach the function as plain arrays, in the order that it knows.
    """
    signature = inspect.signature(function)
    parameters = parameters_of(function)
    has_axes = "channel_axis" in parameters
    kinds = {name: each.kind for name, each in parameters.items()}
    references = [name for name, kind in kinds.items() if isinstance(kind, Reference)]
    images = [
        name
        for name in signature.parameters
        if name not in references and isinstance(kinds.get(name), Pixels | None)
    ]

    declared = signature.parameters.values()
    positional = [each.name for each in declared if each.kind != each.KEYWORD_ONLY]
    known = set(signature.parameters)
    needed = {each.name for each in declared if each.default is each.empty}
    required = [name for name in positional if name in needed]
    call: Callable[..., R] = function

    @functools.wraps(function)
    def check_then_call(*args: P.args, **kwargs: P.kwargs) -> R:
        arguments = dict(zip(positional, args, strict=False), **kwargs)
        # `bind` would take a tenth of a small call's time, so it only words the mistakes.
        if len(arguments) < len(args) + len(kwargs) or not needed <= arguments.keys() <= known:
            try:
                signature.bind(*args, **kwargs)
            except TypeError as error:
                raise TypeError(
                    f"{function.__name__}(): {error}. It takes {', '.join(signature.parameters)}."
                ) from None
        for name in arguments.keys() & parameters.keys():
            arguments[name] = parameters[name].check(arguments[name])
        if "volume" in parameters:  # a metric has none
            is_3d = "spacing" in parameters and bool(arguments.get("volume"))
            note_ignored_facts(arguments[images[0]], is_3d and arguments.get("spacing") is None)
        restore = in_standard_order(arguments, images, references) if has_axes else None
        result = call(*[arguments.pop(name) for name in required], **arguments)
        return cast(R, restore(result)) if restore and isinstance(result, np.ndarray) else result

    vars(check_then_call)["__signature__"] = _without_annotations(signature)
    check_then_call.__doc__ = _with_parameters(
        inspect.getdoc(function) or "", signature, parameters
    )
    return check_then_call


def _without_annotations(signature: inspect.Signature) -> inspect.Signature:
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return inspect.Signature(plain)


def _with_parameters(doc: str, signature: inspect.Signature, declared: dict[str, Parameter]) -> str:
    """In numpy's style, before the examples. What declares no kind is an image."""
    lines = ["Parameters", "----------"]
    for name in signature.parameters:
        if (parameter := declared.get(name)) is None:
            lines.append(f"{name} : an array of pixels")
            continue
        default = "" if parameter.required else f"; default {parameter.default!r}"
        lines.append(f"{name} : {parameter.kind.allowed}{default}")
        lines += textwrap.wrap(
            parameter.kind.help, 88, initial_indent="    ", subsequent_indent="    "
        )
    description, heading, examples = doc.partition("\n\nExamples\n")
    return description + "\n\n" + "\n".join(lines) + heading + examples

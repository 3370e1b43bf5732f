"""Answers the plugin's requests. Both routes end here."""

import traceback

from fiji_enhance._version import __version__
from fiji_enhance.bridge.serving.filters import Filter, survey
from fiji_enhance.bridge.serving.forms import describe
from fiji_enhance.bridge.serving.macros import read_macro, shipped_macros
from fiji_enhance.bridge.serving.menu import COMMANDS
from fiji_enhance.bridge.serving.protocol import SERVED_PROTOCOLS, Message, ProtocolError
from fiji_enhance.errors import FijiEnhanceError
from fiji_enhance.notes import collected_notes
from fiji_enhance.parameters import macro_options

_INSTALL_AGAIN = (
    f"The plugin in Fiji is of another version than Fiji Enhance {__version__} in Python. "
    'Run "fiji-enhance install" again, then restart Fiji.'
)


def answer(request: Message) -> Message:
    """Never raises: the plugin shows an ``error`` to the user, and stops the macro."""
    try:
        return _dispatch(request)
    except ProtocolError as error:
        problem = f"{error} {_INSTALL_AGAIN}"
    except FijiEnhanceError as error:
        problem = str(error)
    except MemoryError:
        problem = "Python ran out of memory. Process a smaller image, or fewer slices at a time."
    except Exception as error:
        where = traceback.extract_tb(error.__traceback__)[-1]
        problem = (
            f"Internal error, please report it: {error!r} in {where.name}, line {where.lineno}."
        )
    return Message().add("error", problem)


def _dispatch(request: Message) -> Message:
    if request.text("protocol") not in SERVED_PROTOCOLS:
        raise ProtocolError(f"Protocol {request.text('protocol')} is unknown.")
    action, name = request.text("action"), request.text("command")
    if action == "macro" and name in shipped_macros():
        return Message().add("source", read_macro(shipped_macros()[name]))
    if name not in COMMANDS:
        raise ProtocolError(f"There is no command {name!r}.")
    command = COMMANDS[name]
    if action == "describe":
        return describe(command, request)
    if action == "survey":
        return survey(request)
    if action == "prepare" and "options" not in request:
        return command.prepare(request.pairs("key", "value"))
    texts = macro_options.parse(
        request.text("options"), request.pairs("variable", "variable.value")
    )
    if action == "prepare":
        return command.prepare(texts)
    if action == "run":
        with collected_notes() as notes:
            reply = command.run(command.values(texts), request)
        subject = f'Fiji Enhance, {command.title} on "{request.text("image.title")}"'
        return reply.add_all("log", (f"{subject}: {each}." for each in notes)).add_all(
            "note", notes
        )
    if action == "tune" and isinstance(command, Filter):
        return command.tune(command.values(texts), request)
    raise ProtocolError(f"There is no action {action!r}.")

"""Everything under Plugins > Fiji Enhance."""

from typing import NamedTuple

from fiji_enhance.bridge.command import Command
from fiji_enhance.bridge.filters import Filter
from fiji_enhance.bridge.macros import shipped_macros
from fiji_enhance.bridge.reports import REPORTS
from fiji_enhance.catalog import OPERATORS, Operator

COMMANDS: dict[str, Command] = {
    command.name: command for command in (*map(Filter.of, OPERATORS), *REPORTS)
}
_TOP = ("Plugins", "Fiji Enhance")
_PAPERS = ("gr_mmce", "mgrth", "dual_top_hat", "plhe", "cmge")


class Entry(NamedTuple):
    path: tuple[str, ...]
    label: str
    plugin: str
    """As in plugins.config: a class and its argument."""


def entries() -> list[Entry]:
    """The five papers' methods, the reports, and then a submenu for each family."""

    def command(name: str, *submenu: str) -> Entry:
        return Entry((*_TOP, *submenu), COMMANDS[name].label, f'fiji_enhance.Command("{name}")')

    def submenu(operator: Operator) -> str:
        return "Histogram" if operator.family == "guided" else operator.family.capitalize()

    return [
        *map(command, _PAPERS),
        *(command(report.name) for report in REPORTS),
        *(command(o.name, submenu(o)) for o in OPERATORS if o.name not in _PAPERS),
        *(
            Entry((*_TOP, "Macros"), name.replace("_", " "), f'fiji_enhance.ShippedMacro("{name}")')
            for name in shipped_macros()
        ),
    ]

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
    """Submenus come first, or ImageJ would sort them in among the papers' methods."""

    def command(name: str, *submenu: str) -> Entry:
        return Entry((*_TOP, *submenu), COMMANDS[name].label, f'fiji_enhance.Command("{name}")')

    def submenu(operator: Operator) -> str:
        return "Histogram" if operator.family == "guided" else operator.family.capitalize()

    in_submenus = [command(o.name, submenu(o)) for o in OPERATORS if o.name not in _PAPERS] + [
        Entry((*_TOP, "Macros"), name.replace("_", " "), f'fiji_enhance.ShippedMacro("{name}")')
        for name in shipped_macros()
    ]
    on_top = map(command, [*_PAPERS, *(report.name for report in REPORTS)])
    return [*sorted(in_submenus, key=lambda entry: entry.path), *on_top]

from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from fiji_enhance.cli.app import app
from fiji_enhance.errors import FijiEnhanceError

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SLOW = ("imagej", "fiji", "bridge", "test_docs", "validation", "catalog", "study")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A worker takes all tests of one ImageJ, which then starts once, or else of one file."""

    def group(item):
        host = getattr(item, "callspec", None) and item.callspec.params.get("imagej")
        parts = item.path.relative_to(Path(__file__).parent).with_suffix("").parts
        return "-".join(host or parts)

    # The slow ones go first, so that no worker is left alone with one at the end.
    items.sort(key=lambda item: (not group(item).startswith(SLOW), group(item)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs ``fiji-enhance`` in this process, in an empty folder. Returns its status and output."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        result = CliRunner().invoke(app, list(map(str, arguments)))
        if isinstance(result.exception, FijiEnhanceError):
            return 1, f"{result.output}Error: {result.exception}"
        if result.exception is not None and not isinstance(result.exception, SystemExit):
            raise result.exception
        return result.exit_code, result.output

    return run

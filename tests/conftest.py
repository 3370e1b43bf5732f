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

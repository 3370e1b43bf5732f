"""The manual is true: its examples run, its links lead somewhere, and its reference is current."""

import doctest
import re
import shlex
import subprocess
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from skimage import data

import fiji_enhance as fe
from docs import make_reference
from fiji_enhance.catalog import OPERATORS
from fiji_enhance.jvm.hosts import find_morpholibj
from tests.bridge import hosts
from tests.dicom import write_series
from tests.images import textured

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    ROOT / "CHANGELOG.md",
    ROOT / "CONTRIBUTING.md",
    *sorted(ROOT.glob("docs/*.md")),
]


def blocks(page):
    return re.findall(r"^```(python|sh|ijm)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
@pytest.mark.slow
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fe.write("chest.png", data.microaneurysms())
    for seed, name in enumerate(
        ["photos/a.png", "photos/b.png", "more/x/c.jpg", "BSDS500/data/images/test/d.jpg"]
    ):
        fe.write(name, textured((32, 40, 3), seed=seed))
    for seed in range(3):
        fe.write(f"scans/{seed}.png", scan := textured((32, 40), seed=seed))
        fe.write(f"outlines/{seed}.png", np.uint8(255 * (scan > np.median(scan))))
    for name in ("ct", "mr"):
        write_series(tmp_path / name, textured((4, 20, 24), "uint16"))
    variables = hosts.environment(tmp_path) | {
        "FIJI_HOME": str(hosts.scratch_host("imagej", tmp_path).root)
    }
    names, left_out = {}, ""
    for language, source in blocks(page):
        if language == "python":
            exec(source, names)
            continue
        if language == "ijm":
            Path("example.ijm").write_text(source)
            source = "fiji-enhance macro example.ijm"
        for line in source.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "fiji-enhance"
            # That one takes a minute, and test_validation runs it.
            if arguments[:2] == ["validate", "-o"]:
                continue
            if arguments[0] == "validate" and "skimage" not in arguments:
                try:
                    variables["MORPHOLIBJ_JAR"] = str(find_morpholibj())
                except fe.SetupError as error:
                    left_out = f"The other examples ran, but: {error}"
                    continue
            done = subprocess.run(
                [*hosts.COMMAND, *arguments],
                env=variables,
                capture_output=True,
                text=True,
                timeout=600,
            )
            assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"
    if left_out:
        pytest.skip(left_out)


WITH_EXAMPLES = {
    "morphology",
    "metrics.formulas",
    "recipe.chain",
    "study.comparison",
    "study.tuning",
} | {operator.function.__module__.removeprefix("fiji_enhance.") for operator in OPERATORS}


@pytest.mark.parametrize("module", sorted(WITH_EXAMPLES))
def test_docstring_examples_hold(module):
    failed, attempted = doctest.testmod(
        import_module(f"fiji_enhance.{module}"), extraglobs={"np": np}
    )
    assert attempted
    assert not failed


def test_each_method_has_an_example():
    for operator in OPERATORS:
        assert (
            operator.family == "morphology"
            or f"{operator.name}(" in operator.function.__doc__.partition(">>>")[2]
        )


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
            path = page.parent / target if target else page
            assert path.exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                ]


def test_the_reference_is_current():
    assert make_reference.PAGE.read_text("utf-8") == make_reference.page(), "Run: make reference"

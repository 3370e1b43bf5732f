"""Kernels on disk are right in any order of processes, and after any upgrade."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fiji_enhance
from fiji_enhance._runtime.kernel_cache import _imports_in

pytestmark = pytest.mark.slow
HELPER = """
from fiji_enhance._runtime.compiler import inlined

@inlined
def step():
    return 1
"""
KERNEL = """
from fiji_enhance._runtime.compiler import kernel
from fiji_enhance.trial_helper import step

@kernel
def total(values):
    return values.sum() + step()
"""
CALL = """
import numpy, sys
from fiji_enhance.trial_kernel import total
for dtype in sys.argv[1:]:
    print(int(total(numpy.array([-2, -3]).astype(dtype))))
print("loaded", sum(total.stats.cache_hits.values()))
"""
# This forces the race that corrupts numba's own cache. Both processes look at the cache before
# either writes. Then they write in the order: index of a, index of b, code of b, code of a.
IN_THE_BAD_ORDER = """
import os, pathlib, sys, time
me, replace = sys.argv[1], os.replace
TURNS = [("int16", ".nbi"), ("uint16", ".nbi"), ("uint16", ".nbc"), ("int16", ".nbc")]

def wait_for(name):
    deadline = time.monotonic() + 60
    while not os.path.exists(name):
        assert time.monotonic() < deadline, name
        time.sleep(0.01)

def replace_in_turn(source, target):
    if os.path.splitext(target)[1] not in (".nbi", ".nbc"):
        return replace(source, target)
    turn = TURNS.index((me, os.path.splitext(target)[1]))
    pathlib.Path(f"ready-{me}").touch()
    for name in ["ready-int16", "ready-uint16", *(f"done-{n}" for n in range(turn))]:
        wait_for(name)
    replace(source, target)
    pathlib.Path(f"done-{turn}").touch()

os.replace = replace_in_turn
"""


class Installation:
    """A copy of the package with one more kernel, and an empty cache."""

    def __init__(self, folder):
        self.folder, self.package = folder, folder / "fiji_enhance"
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(fiji_enhance.__file__).parent, self.package, ignore=ignored)
        (self.package / "trial_helper.py").write_text(HELPER)
        (self.package / "trial_kernel.py").write_text(KERNEL)

    def start(self, *dtypes, before="", **variables):
        variables |= {"PYTHONPATH": str(self.folder), "NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", "-c", before + CALL, *dtypes]
        return subprocess.Popen(
            command, cwd=self.folder, env=os.environ | variables, stdout=subprocess.PIPE, text=True
        )

    def run(self, *dtypes, **options):
        return self.start(*dtypes, **options).communicate()[0].splitlines()

    def files(self, suffix=""):
        return sorted(self.package.glob(f"__pycache__/*total*{suffix}"))


@pytest.fixture
def installed(tmp_path):
    return Installation(tmp_path)


def test_two_processes_that_write_in_the_bad_order_leave_each_type_its_own_code(installed):
    both = [installed.start(dtype, before=IN_THE_BAD_ORDER) for dtype in ("int16", "uint16")]
    assert [each.communicate()[0].split()[0] for each in both] == ["-4", "131068"]
    assert (installed.folder / "done-3").exists()
    assert installed.run("uint16", "int16") == ["131068", "-4", "loaded 2"]


def test_upgrading_a_helper_alone_compiles_again_and_removes_the_old_code(installed):
    assert installed.run("int16") == ["-4", "loaded 0"]
    old = installed.files()
    (installed.package / "trial_helper.py").write_text(HELPER.replace("1", "2"))
    assert installed.run("int16") == ["-3", "loaded 0"]
    assert installed.run("int16") == ["-3", "loaded 1"]
    assert old
    assert not any(path.exists() for path in old)


def test_a_process_that_runs_during_an_upgrade_leaves_nothing_stale(installed):
    upgrade = f"""
import fiji_enhance.trial_kernel, pathlib
pathlib.Path("fiji_enhance/trial_helper.py").write_text({HELPER.replace("1", "2")!r})
"""
    assert installed.run("int16", before=upgrade) == ["-4", "loaded 0"]
    assert installed.run("int16") == ["-3", "loaded 0"]


def test_a_change_that_no_kernel_imports_keeps_the_cache(installed):
    installed.run("int16")
    (installed.package / "cli/app.py").write_text("")
    assert installed.run("int16") == ["-4", "loaded 1"]


def test_each_processor_has_its_own_code(installed):
    other = {"NUMBA_CPU_NAME": "generic"}
    assert installed.run("int16") == installed.run("int16", **other) == ["-4", "loaded 0"]
    assert installed.run("int16") == installed.run("int16", **other) == ["-4", "loaded 1"]


def test_a_cache_that_was_poisoned_under_numbas_own_names_is_not_read(installed):
    as_released = """
import fiji_enhance._runtime.compiler, functools, numba
fiji_enhance._runtime.compiler.kernel = functools.partial(numba.njit, cache=True)
"""
    installed.run("int16", "uint16", before=as_released)
    first, second = installed.files(".nbc")
    second.write_bytes(first.read_bytes())
    assert installed.run("uint16", before=as_released) != ["131068", "loaded 1"]
    assert installed.run("uint16") == ["131068", "loaded 0"]


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_file_is_replaced(installed, suffix):
    installed.run("int16")
    (damaged,) = installed.files(suffix)
    damaged.write_bytes(damaged.read_bytes()[:40])
    assert installed.run("int16") == ["-4", "loaded 0"]
    assert installed.run("int16") == ["-4", "loaded 1"]


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.ccallback, numba.core.caching as c; del c.FunctionCache",
        "import numba.core.caching as c; c.FunctionCache.__init__ = lambda self, function: None",
        "import numba.core.caching as c; c.IndexDataCacheFile.save = lambda self: None",
    ],
)
def test_a_numba_whose_cache_has_changed_only_compiles(installed, change):
    assert installed.run("int16", before=f"import fiji_enhance; {change}") == ["-4", "loaded 0"]
    assert installed.files(".nbc") == []


def test_every_import_at_the_top_of_a_module_is_found():
    for file in Path(fiji_enhance.__file__).parent.rglob("*.py"):
        source, expected = file.read_text("utf-8"), set()
        for statement in ast.parse(source).body:
            if isinstance(statement, ast.ImportFrom):
                expected |= {statement.module}
                expected |= {f"{statement.module}.{alias.name}" for alias in statement.names}
            elif isinstance(statement, ast.Import):
                expected |= {alias.name for alias in statement.names}
        assert expected <= set(_imports_in(source)), file


def test_cached_kernels_run_without_the_imports_of_the_compiler():
    program = """
import numpy, sys, fiji_enhance as fe
image = numpy.uint8(numpy.arange(64 * 64).reshape(64, 64))
print([method(image).sum() for method in (fe.gr_mmce, fe.clahe)], "scipy.linalg" in sys.modules)
"""
    first, second = (subprocess.check_output([sys.executable, "-c", program]) for _ in range(2))
    assert second.split() == [*first.split()[:-1], b"False"]

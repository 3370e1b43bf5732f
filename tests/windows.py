"""Run the tests with Windows' Python, Java and packages under Wine: ``make test-windows``.

That environment is built once in build/windows, which needs micromamba. Arguments go to pytest.
"""

import os
import shutil
import subprocess
import sys
import threading

from release.pins import OWN_PYTHON, ROOT, locked
from release.platforms import PLATFORMS, uv
from tests.bridge import hosts

WINDOWS = ROOT / "build" / "windows"
PYTHON = WINDOWS / "python"
PACKAGES = PYTHON / "Lib" / "site-packages"
RUNTIME = WINDOWS / "user"  # not beside python.exe, where it would be found without our help
JAVA = PYTHON / "Library" / "lib" / "jvm"
_FOR_WINDOWS = ["--python-platform", PLATFORMS["win64"].uv_name, "--python-version", OWN_PYTHON]
_FOR_WINE = """\
import _winapi, ctypes
del _winapi.CopyFile2  # a stub in Wine 8
ctypes.windll.user32.GetDesktopWindow()  # or Java hangs as it starts AWT
"""


def build():
    if not shutil.which("micromamba"):
        sys.exit("Windows' Python and Java come from conda-forge: install micromamba first.")
    source = ["--no-rc", "--override-channels", "--channel", "conda-forge", "--platform", "win-64"]
    programs = [f"python={OWN_PYTHON}", "openjdk=21"]
    subprocess.run(["micromamba", "create", "-qy", *source, "-p", PYTHON, *programs], check=True)
    (PYTHON / "DLLs" / "_wmi.pyd").unlink()
    # As on a clean Windows: Java has a C++ runtime of its own, and Python has none.
    for library in [*PYTHON.glob("vcruntime140*.dll"), PYTHON / "msvcp140.dll"]:
        shutil.copy(library, JAVA / "bin")
    for name in ("msvcp140*.dll", "vcomp140.dll", "concrt140.dll"):
        for library in [*PYTHON.glob(name), *PYTHON.glob(f"Library/bin/{name}")]:
            library.unlink()
    _add_random_numbers()
    pins = {wheel.pin for wheel in locked("win64") if OWN_PYTHON in wheel.pythons}
    tools = ["-r", ROOT / "pyproject.toml", "--extra", "test"]
    uv("pip", "install", *_FOR_WINDOWS, "--target", PACKAGES, *tools, *pins)
    _download_wheels(pins)
    # Dask's scheduler waits for Windows' coarse clock to repeat a time, which Wine's never does.
    shutil.rmtree(PACKAGES / "distributed")
    RUNTIME.mkdir()
    for library in PACKAGES.glob("*.dll"):
        shutil.move(library, RUNTIME)
    (PYTHON / "Scripts").mkdir(exist_ok=True)
    shutil.copy(PACKAGES / "bin" / "uv.exe", PYTHON / "Scripts")
    (PACKAGES / "checkout.pth").write_text(on_windows(ROOT))
    (PACKAGES / "sitecustomize.py").write_text(_FOR_WINE)


def _download_wheels(pins):
    """Download the wheels for the tests of the set-up, outside Wine, where pip knows its index."""
    system = ["--platform", "win_amd64", "--python-version", OWN_PYTHON, "--only-binary=:all:"]
    options = ["--quiet", "--no-deps", *system, "--dest", WINDOWS / "wheels"]
    subprocess.run([sys.executable, "-m", "pip", "download", *options, *pins], check=True)


def _add_random_numbers():
    """Build a library that Rust programs such as uv need and Wine 8 lacks.

    It forwards their call for random numbers to an older function that does the same.
    """
    exports = WINDOWS / "exports.def"
    exports.write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n")
    library = PYTHON / "bcryptprimitives.dll"
    subprocess.run(
        ["x86_64-w64-mingw32-ld", "--shared", "-e", "0", "-o", library, exports], check=True
    )


def on_windows(path):
    return "Z:" + str(path).replace("/", "\\")


def variables(display):
    return os.environ | {
        "DISPLAY": display,
        "LC_ALL": "C.UTF-8",
        "CI": "",
        "WINEPREFIX": str(WINDOWS / "wine"),
        "WINEDEBUG": "-all",
        "WINEPATH": on_windows(PYTHON),
        "WINEDLLOVERRIDES": "ucrtbase=n,b;msvcp140,vcomp140=n;mscoree,mshtml=",
        "PYTHONUSERBASE": on_windows(RUNTIME),
        "LOCKED_WHEELS": on_windows(WINDOWS / "wheels"),
        "J2D_D3D": "false",  # Java hangs in Wine's Direct3D
        "JAVA_HOME": on_windows(JAVA),
        "IJ_JAR": on_windows(hosts.IJ_JAR),
        "NUMBA_CACHE_DIR": on_windows(WINDOWS / "kernels"),
    }


def _end_wine_after(tests, display):
    """Stop Wine once the tests end, as a process left behind would hold the output open for ever."""
    tests.wait()
    subprocess.run(["wineserver", "--kill"], env=variables(display), check=False)


def main():
    if not (PACKAGES / "sitecustomize.py").exists():
        shutil.rmtree(WINDOWS, ignore_errors=True)
        build()
    server, display = hosts.start_display()
    # Xvfb has no window manager, and Wine would wait for one each time that a window closes.
    unmanaged = [r"HKCU\Software\Wine\X11 Driver", "/v", "Managed", "/d", "N", "/f"]
    subprocess.run(["wine", "reg", "add", *unmanaged], env=variables(display), check=True)
    pytest = ["-m", "pytest", "-p", "no:cacheprovider"]
    command = ["wine", PYTHON / "python.exe", *pytest, *sys.argv[1:]]
    # Through pipes, as Python under Wine fails on some other kinds of standard stream.
    with subprocess.Popen(
        command,
        env=variables(display),
        cwd=ROOT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as tests:
        threading.Thread(target=_end_wine_after, args=(tests, display)).start()
        while output := os.read(tests.stdout.fileno(), 4096):
            os.write(1, output)
    server.terminate()
    sys.exit(tests.returncode)


if __name__ == "__main__":
    main()

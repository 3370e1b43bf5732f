"""Build a whole release into a folder, by default dist: ``python -m release [FOLDER]``."""

import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from fiji_enhance import __version__
from fiji_enhance.bridge.setup.jar import JAR, pack
from release import jars
from release.pins import PYTHONS, ROOT, install, pins_for
from release.platforms import PLATFORMS, uv, uv_files
from release.site import write_site
from release.windows_libraries import missing_for_program, missing_in_environment


def main(folder: Path) -> None:
    _check_windows()
    uv("build", "--out-dir", folder, ROOT)
    wheel = folder / f"fiji_enhance-{__version__}-py3-none-any.whl"
    pins = {platform: pins_for(platform) for platform in PLATFORMS}
    plugin = jars.plugin(wheel, pins)
    uvs = {platform: jars.uv(platform, uv_files(platform)) for platform in PLATFORMS}
    for platform, entries in uvs.items():
        path = folder / platform / JAR.name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(pack(plugin | entries))
        megabytes = path.stat().st_size / 1e6
        print(f"{path}: {megabytes:.0f} MB, downloads {pins[platform].download_mb} MB")
    write_site(folder / "update-site", plugin, uvs, datetime.now(UTC))


def _check_windows() -> None:
    """Exit with a list of problems if uv or a locked wheel would not load on a clean Windows 10."""
    problems = missing_for_program("uv.exe", uv_files("win64")["uv.exe"])
    for python in PYTHONS:
        with tempfile.TemporaryDirectory() as packages:
            install("win64", python, Path(packages))
            problems += missing_in_environment(Path(packages))
    if problems:
        sys.exit("\n".join(["A clean Windows 10 could not load these:", *problems]))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist")

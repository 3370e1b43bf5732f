"""``python -m release [FOLDER]`` builds everything into that folder, by default dist."""

import sys
from datetime import UTC, datetime
from pathlib import Path

from fiji_enhance import __version__
from fiji_enhance.bridge.setup.jar import JAR, pack
from release import jars
from release.pins import PLATFORMS, ROOT, pins_for, uv, uv_files
from release.site import write_site


def main(folder: Path) -> None:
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


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "dist")

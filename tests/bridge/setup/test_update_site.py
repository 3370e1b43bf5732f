"""Fiji's own updater, with no network, installs from our site and upgrades."""

import gzip
import os
import subprocess
from datetime import datetime

from fiji_enhance.bridge.setup import installer
from fiji_enhance.bridge.setup.jar import read_entries
from fiji_enhance.jvm.java import find_java
from release import jars, lock
from release.platforms import PLATFORMS
from release.site import write_site
from tests.bridge import bundles, hosts


def test_the_updater_installs_and_upgrades(tmp_path):
    hosts.need_namespaces("-rn")
    fiji, root, site = hosts.real_fiji(), tmp_path / "Fiji.app", tmp_path / "site"
    (root / "jars").mkdir(parents=True)
    (core := tmp_path / "core").mkdir()
    (core / "db.xml.gz").write_bytes(gzip.compress(b"<pluginRecords/>"))
    sites = f'<update-site name="ImageJ" url="{core.as_uri()}/" timestamp="0"/>'
    (root / "db.xml.gz").write_bytes(
        gzip.compress(f"<pluginRecords>{sites}</pluginRecords>".encode())
    )

    def updater(*arguments):
        command = [
            "unshare",
            "-rn",
            find_java().home / "bin" / "java",
            f"-Dimagej.dir={root}",
            "-Djava.awt.headless=true",
            "-cp",
            os.pathsep.join(map(str, fiji.jars())),
            "net.imagej.updater.CommandLine",
            *arguments,
        ]
        done = subprocess.run(
            command,
            env=hosts.environment(tmp_path),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=200,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    uvs = {platform: jars.uv(platform, {"uv": platform.encode()}) for platform in PLATFORMS}
    for day, build in enumerate(["first", "second"], start=1):
        plugin = bundles.plugin(tmp_path, build)
        write_site(site, plugin, uvs, datetime(2026, 1, day))
        if day == 1:
            updater("add-update-site", "Fiji-Enhance", f"{site.as_uri()}/")
        updater("update")
        assert read_entries(root / "plugins" / "Fiji_Enhance.jar") == plugin
        (root / "plugins" / "Fiji_Enhance.properties").write_bytes(
            installer.as_properties({"format": 2})
        )
    assert [path.name for path in root.glob("jars/*/*")] == [
        f"fiji_enhance_uv_{bundles.HERE.replace('-', '_')}.jar"
    ]
    assert "plugins/Fiji_Enhance.jar" in updater("list-uptodate")


def test_the_plugin_is_served_without_what_only_the_command_line_needs():
    absent = ("jpype", "scyjava", "imagej", "typer", "rich")
    program = f"""
import sys, importlib, pkgutil, fiji_enhance
sys.modules.update(dict.fromkeys({absent}))
others = ("cli", "__main__", "jvm.local", "jvm.java", "jvm.bridge_jars")
others += ("bridge.setup.session", "bridge.setup.in_process", "bridge.setup.gateway")
for module in pkgutil.walk_packages(fiji_enhance.__path__, "fiji_enhance.", lambda name: None):
    if not module.name.removeprefix("fiji_enhance.").startswith(others):
        importlib.import_module(module.name)
"""
    subprocess.run([hosts.COMMAND[0], "-c", program], check=True)
    assert not any(line.startswith((*absent, "pyimagej")) for line in lock.needed())

"""Start the one JVM that a process can have."""

import os
import sys
from collections.abc import Iterable
from pathlib import Path

import scyjava

from fiji_enhance.errors import SetupError
from fiji_enhance.jvm.java import Java

HEADLESS = "-Djava.awt.headless=true"
FIJI_ARTIFACT = "sc.fiji:fiji:2.16.0"
MORPHOLIBJ_ARTIFACT = "fr.inra.ijpb:MorphoLibJ_:1.6.4"
_OPENED_FOR_THE_DESKTOP = {
    "linux": ["--add-opens=java.desktop/sun.awt.X11=ALL-UNNAMED"],
    "darwin": ["--add-opens=java.desktop/com.apple.eawt=ALL-UNNAMED"],
}
_OPTIONS = (
    "--add-opens=java.base/java.lang=ALL-UNNAMED",  # Fiji patches ImageJ's classes as they load
    *_OPENED_FOR_THE_DESKTOP.get(sys.platform, []),
    "-Dimagej.updater.disableAutocheck=true",
    "-XX:MaxRAMPercentage=60",
)


def start_offline(java: Java, jars: Iterable[Path], *options: str) -> None:
    """Import imagej first, if at all: its import asks for a download that is dropped here."""
    scyjava.config.endpoints.clear()
    scyjava.config.set_java_constraints(fetch="never")
    os.environ["JAVA_HOME"] = str(java.home)
    os.environ["PATH"] = os.pathsep.join([str(java.home / "bin"), os.environ.get("PATH", "")])
    scyjava.config.add_classpath(*map(str, jars))
    _start(options, f"The Java at {java.home} did not start")


def start_downloading(jars: Iterable[Path], *options: str) -> None:
    """Fetch the pinned Fiji with MorphoLibJ, and a Java if there is none. Both are cached."""
    scyjava.config.endpoints[:0] = [FIJI_ARTIFACT, MORPHOLIBJ_ARTIFACT]
    scyjava.config.set_java_constraints(fetch="auto")
    scyjava.config.add_classpath(*map(str, jars))
    _start(
        options, f"{FIJI_ARTIFACT} could not be downloaded. Check the network, or use --fiji DIR"
    )


def _start(options: Iterable[str], failure: str) -> None:
    scyjava.config.add_options([*_OPTIONS, *options])
    try:
        scyjava.start_jvm()
    except Exception as error:  # scyjava, jgo and JPype each raise their own kinds
        raise SetupError(f"{failure}: {error}") from error

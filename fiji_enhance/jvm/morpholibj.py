"""Load the real MorphoLibJ, into the running JVM or a new one."""

import functools
import threading
from pathlib import Path
from typing import Any

import jpype
import scyjava

from fiji_enhance.errors import SetupError
from fiji_enhance.jvm.hosts import GET_MORPHOLIBJ, find_host, find_morpholibj
from fiji_enhance.jvm.java import find_java
from fiji_enhance.jvm.start import HEADLESS, start_downloading, start_offline

_loading = threading.Lock()


def load(jar: Path | None = None, fiji: Path | None = None, download: bool = False) -> None:
    """A JVM that has MorphoLibJ already, such as a running Fiji's, keeps that one."""
    with _loading:
        if scyjava.jvm_started():
            if _find("Morphology") is None:
                jpype.addClassPath(find_morpholibj(jar, fiji))
        elif download:
            start_downloading([], HEADLESS)
        else:
            jar, host = find_morpholibj(jar, fiji), find_host(fiji)
            start_offline(find_java(host), [host.ij_jar, jar], HEADLESS)
        if _find("Morphology") is None:
            raise SetupError(f"{jar or 'The jar'} does not hold MorphoLibJ. {GET_MORPHOLIBJ}")
        _end_imagejs_threads_at_exit()


@functools.cache
def _end_imagejs_threads_at_exit() -> None:
    """Its filters leave idle threads behind, for which Python would wait for ever."""
    pool = getattr(jpype.JClass("ij.util.ThreadUtil"), "threadPoolExecutor", None)
    if pool is not None:
        scyjava.when_jvm_stops(pool.shutdownNow)


def load_for_running_fiji() -> None:
    """Its own jar comes before MORPHOLIBJ_JAR. The plugin tells its worker where Fiji is."""
    if scyjava.jvm_started():
        plugins = jpype.JClass("ij.Menus").getPlugInsPath()
        load(fiji=Path(str(plugins)).parent if plugins else None)
    else:
        load(find_host().jar("MorphoLibJ"))


@functools.cache
def morphology_class(name: str) -> Any:
    """A class in or under ``inra.ijpb.morphology``."""
    load()
    return _find(name)


def versions() -> dict[str, str]:
    source = morphology_class("Morphology").class_.getResource("Morphology.class").openConnection()
    manifest = source.getManifest() if hasattr(source, "getManifest") else None
    version = manifest and manifest.getMainAttributes().getValue("Implementation-Version")
    return {
        "MorphoLibJ": str(version or "unknown"),
        "ImageJ": str(scyjava.jimport("ij.IJ").getVersion()),
        "Java": str(scyjava.jimport("java.lang.System").getProperty("java.version")),
    }


def _find(name: str) -> Any:
    full_name = f"inra.ijpb.morphology.{name}"
    try:
        return jpype.JClass(full_name)
    except TypeError:
        pass
    try:  # plain ImageJ keeps its plugins in a class loader of their own
        return jpype.JClass(full_name, loader=jpype.JClass("ij.IJ").getClassLoader())
    except (TypeError, jpype.JException):
        return None

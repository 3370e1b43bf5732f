import sys

import pytest

from fiji_enhance.bridge.setup import installer
from tests.bridge import hosts
from tests.bridge.running import RunningImageJ
from tests.bridge.stage import imagej_process  # noqa: F401


@pytest.fixture(scope="session")
def display():
    if sys.platform != "linux":
        yield None
        return
    server, name = hosts.start_display()
    yield name
    server.terminate()
    server.wait()


@pytest.fixture(
    scope="session",
    # A worker never meets imglyb, so one Fiji is enough for it.
    params=[
        (kind, route)
        for kind in hosts.KINDS
        for route in hosts.ROUTES
        if (kind, route) != ("fiji-without-imglyb", "worker")
    ],
    ids="-".join,
)
def imagej(request, tmp_path_factory, display):
    kind, route = request.param
    folder = tmp_path_factory.mktemp("imagej")
    host = hosts.scratch_host(kind, folder)
    if route == "worker":
        installer.install(host)
    running = RunningImageJ(host, route, folder, display)
    yield running
    running.stop()


@pytest.fixture
def plain_host(tmp_path):
    return hosts.scratch_host("imagej", tmp_path)

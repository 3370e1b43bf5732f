"""The budget: where it comes from, and what happens to work that exceeds it."""

import re

import numpy as np
import psutil
import pytest

import fiji_enhance as fe
import fiji_enhance.memory as memory
from fiji_enhance.status import status_sent_to
from tests.images import same, textured

VOLUME = textured((60, 64, 64), "int16")


@pytest.mark.parametrize(
    ("text", "size"), [("1GB", 1e9), (" 1.5 gb", 1.5e9), ("800M", 8e8), ("2GiB", 2**31)]
)
def test_the_setting_counts_the_program_itself(monkeypatch, text, size):
    monkeypatch.setenv("FIJI_ENHANCE_MEMORY", text)
    assert memory.budget() == size - 280e6


@pytest.mark.parametrize("text", ["4", "0GB", "-1GB", "much", "4 Gbit"])
def test_a_setting_that_is_no_size_is_named(monkeypatch, text):
    monkeypatch.setenv("FIJI_ENHANCE_MEMORY", text)
    with pytest.raises(fe.InputError, match="FIJI_ENHANCE_MEMORY must be a size with its unit"):
        fe.gr_mmce(VOLUME[0])


@pytest.mark.parametrize(
    ("line", "group", "names"),
    [
        ("0::/job/step", "job", ("memory.max", "memory.current")),
        ("0::/", "", ("memory.max", "memory.current")),
        ("5:cpu,memory:/job", "memory/job", ("memory.limit_in_bytes", "memory.usage_in_bytes")),
    ],
)
def test_the_default_follows_a_container(monkeypatch, tmp_path, line, group, names):
    (tmp_path / group).mkdir(parents=True, exist_ok=True)
    (tmp_path / "own").write_text(f"3:pids:/other\n{line}\n")
    for name, size in zip(names, (200_000_000, 150_000_000), strict=True):
        (tmp_path / group / name).write_text(f"{size}\n")
    (tmp_path / group / "memory.stat").write_text("anon 5\ninactive_file 50000000\n")
    monkeypatch.delenv("FIJI_ENHANCE_MEMORY", raising=False)
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    assert memory.budget() == 75e6
    (tmp_path / group / names[0]).write_text("max\n")
    assert 75e6 < memory.budget() < psutil.virtual_memory().total


def slabs_used(work):
    said = []
    with status_sent_to(said.append):
        result = work()
    return result, max(map(int, re.findall(r"slab \d+ of (\d+)", " ".join(said))), default=1)


@pytest.mark.parametrize("pixels", [VOLUME, VOLUME.reshape(-1, 256)], ids=["volume", "plane"])
def test_a_refusal_names_a_budget_that_is_enough(monkeypatch, pixels):
    def work():
        return fe.enhance(pixels, "mgrth", scales=2, volume=pixels.ndim == 3)

    whole, count = slabs_used(work)
    assert count == 1
    monkeypatch.setenv("FIJI_ENHANCE_MEMORY", "100kB")
    with pytest.raises(fe.InputError, match=r"FIJI_ENHANCE_MEMORY allows 0.1 MB") as refusal:
        work()
    monkeypatch.setenv("FIJI_ENHANCE_MEMORY", re.search(r"about (\S+ MB)", str(refusal.value))[1])
    cut, count = slabs_used(work)
    assert count > 2
    same(cut, whole)


def test_an_array_larger_than_the_computer_is_refused_unread():
    side = 2**13
    depth = psutil.virtual_memory().total // (8 * side**2) + 1
    with pytest.raises(fe.InputError, match=r"this computer has .* Dask array"):
        fe.gr_mmce(np.broadcast_to(0.0, (depth, side, side)))


def test_volumes_that_do_not_fit_side_by_side_take_turns(cli, monkeypatch):
    for name in "ab":
        fe.write(f"in/{name}.nii", VOLUME)
    whole = fe.gr_mmce(VOLUME, scales=2, volume=True)
    monkeypatch.setenv("FIJI_ENHANCE_THREADS", "2")
    monkeypatch.setenv("FIJI_ENHANCE_MEMORY", "100kB")
    status, output = cli("run", "gr-mmce:scales=2:volume", "in", "-o", "refused")
    assert status == 1
    monkeypatch.setenv("FIJI_ENHANCE_MEMORY", re.search(r"about (\S+ MB)", output)[1])
    status, output = cli("run", "gr-mmce:scales=2:volume", "in", "-o", "out")
    assert status == 0, output
    for name in "ab":
        same(fe.read(f"out/{name}.nii").pixels, whole)

"""The command line itself: ``demo``, help, ``list``, and file names as they are typed."""

import os
import subprocess

import numpy as np

import fiji_enhance as fe
from tests.bridge.hosts import COMMAND
from tests.folders.samples import GRAY, visible, write_mixed_folder, write_nested_images
from tests.images import same


def test_demo_writes_a_picture_and_never_over_one(cli, monkeypatch):
    monkeypatch.setenv("FIJI_HOME", "nowhere")
    status, output = cli("demo")
    assert status == 0
    assert "fiji-enhance install" in output
    picture = fe.read("fiji-enhance-demo.png").pixels
    before, after = picture[:, :700], picture[:, 708:]
    same(after, fe.Recipe(output.splitlines()[1])(before))
    assert np.quantile(abs(after.astype(int) - before), 0.95) > 15
    assert "fiji-enhance-demo-2.png" in cli("demo")[1]


def test_help_survives_a_narrow_encoding():
    done = subprocess.run(
        [*COMMAND, "run", "--help"],
        env=os.environ | {"PYTHONIOENCODING": "cp1252"},
        capture_output=True,
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"erosion" in done.stdout


def test_list_shows_what_run_finds_and_no_patient(cli):
    write_mixed_folder()
    status, said = cli("list", "in")
    rows = [line.split("  ") for line in said.splitlines()[1:4]]
    assert [[cell.strip() for cell in row if cell.strip()] for row in rows] == [
        ["ct/ct", "24 x 20, 4 slices", "dicom CT uint16"],
        ["photo.png", "11 x 9", "png uint8 colour"],
        ["photo_mask.png", "11 x 9", "png uint8"],
    ]
    assert "Note: ct/ct: its slices are 2 to 4 mm apart" in said
    assert "notes.txt: It is not a PNG" in said
    assert (status, said.splitlines()[-1]) == (
        0,
        "Found 2 images and 1 series of 4 slices; skipped 1 file.",
    )
    assert "Secret" not in said
    assert "Wrote 3 images" in cli("run", "he", "in", "-o", "out")[1]


def test_names_reach_us_as_typed(cli, tmp_path):
    """The command runs in a process of its own, as on Windows typer would expand the names."""
    write_nested_images(tmp_path / "in")
    for name in ("~scan.png", "scan[1].png", "scan1.png"):
        fe.write(name, GRAY)
    names = ["~scan.png", "scan[1].png", "in/**/*.png"]
    subprocess.run([*COMMAND, "run", "he", *names, "-o", "out"], check=True)
    assert visible("out") == ["a.png", "scan[1].png", "sub/deeper/c[1].png", "~scan.png"]

"""The command's verdict, its report, and a batch's table."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

import napari_nonlocal as nl
from napari_nonlocal.api.verdict import checking
from napari_nonlocal.io.tables import read_csv
from tests.scenes import drawing, noisy

RAW = noisy(drawing(96, 112)).astype(np.float32)


@pytest.fixture
def run(command):
    return lambda *arguments: command("run", *arguments, "--method", "rnl")


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "in").mkdir()
    two = nl.Stack(np.stack([RAW, RAW[::-1]]), "CYX", channel_names=("=1+1", 'a,"b"'))
    nl.save_stack(two, folder / "two.ome.tif")
    with tifffile.TiffWriter(folder / "scenes.tif") as file:
        file.write(RAW)
        file.write(RAW[:64])
    (folder / "bad.tif").write_bytes(b"II*\0 no image")
    (folder / "slide.vsi").touch()
    return folder


def rows_of(path):
    titles, *lines = read_csv(path)
    return [dict(zip(titles, line, strict=True)) for line in lines]


@pytest.mark.parametrize("ending", ["tif", "ome.zarr", "mkv"])
def test_the_verdict_is_printed_and_kept(run, tmp_path, ending):
    tifffile.imwrite(
        source := tmp_path / "in.tif", RAW[None].repeat(2, 0).clip(0, 255).astype("u1")
    )
    options = "--across", "none", "--noise", "gaussian:60", "--report", tmp_path / "r.html"
    code, printed = run(source, "-o", tmp_path / f"out.{ending}", *options)
    assert code == 0
    assert f"Verdict on out.{ending}\nNot passed\n  ! The run took the noise for" in printed
    assert "Not passed" in (tmp_path / "r.html").read_text("utf-8")
    assert not list(tmp_path.glob("*.csv"))


def test_the_check_can_be_skipped(run, source, tmp_path, monkeypatch):
    monkeypatch.delattr(checking, "check")
    code, printed = run(source, "-o", tmp_path / "out.tif", "--no-check")
    assert code == 0
    assert "Verdict" not in printed
    assert "failed" not in printed


def test_a_check_that_fails_costs_no_output(run, source, tmp_path, monkeypatch):
    monkeypatch.delattr(checking, "check")
    code, printed = run(source, "-o", tmp_path / "out.tif")
    assert (code, (tmp_path / "out.tif").exists()) == (0, True)
    assert "was written, but its check failed" in printed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["r.html"], "exists"),
        (["r.pdf"], "must end in .html"),
        (["s.html", "--no-check"], "either"),
    ],
)
def test_a_bad_report_is_refused_before_the_run(run, source, tmp_path, options, cause):
    (tmp_path / "r.html").write_text("mine")
    name, *rest = options
    code, printed = run(source, "-o", tmp_path / "out.tif", "--report", tmp_path / name, *rest)
    assert code != 0
    assert cause in printed
    assert not (tmp_path / "out.tif").exists()
    assert (tmp_path / "r.html").read_text() == "mine"


def test_a_batch_has_a_row_for_each_file_and_channel(run, folder, tmp_path):
    out = tmp_path / "out"
    assert run(folder, "-o", out, "--report", "r.html")[0] == 1
    rows = rows_of(out / "verdicts.csv")
    assert [(Path(r["file"]).name, r["series"], r["channel"], r["verdict"]) for r in rows] == [
        ("bad.tif", "", "", "Failed"),
        ("scenes.tif", "0", "", "Passed"),
        ("scenes.tif", "1", "", "Left out"),
        ("two.ome.tif", "", "'=1+1", "Passed"),
        ("two.ome.tif", "", 'a,"b"', "Passed"),
        ("slide.vsi", "", "", "Left out"),
    ]
    for row in rows:
        assert row["format_version"] == "1"
        assert bool(row["warnings"]) == (row["verdict"] != "Passed")
    assert 10 < float(rows[1]["spot_may_vanish_below"]) < float(rows[1]["spot_height"]) < 200
    assert sorted(path.name for path in out.glob("*.html")) == ["scenes_r.html", "two_r.html"]

    run(folder, "-o", out, "--skip-existing")
    assert rows_of(out / "verdicts.csv") == rows


def test_runs_share_a_table_and_leave_a_users_own_alone(run, folder, tmp_path):
    (out := tmp_path / "out").mkdir()
    (out / "verdicts.csv").write_text("my,own\n")
    for name in ("two.ome.tif", "scenes.tif"):
        run(folder / name, "-o", out, "--no-check")
    assert (out / "verdicts.csv").read_text() == "my,own\n"
    verdicts = [row["verdict"] for row in rows_of(out / "verdicts_2.csv")]
    assert verdicts == ["Not checked", "Not checked", "Left out"]

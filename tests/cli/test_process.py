"""The command as a process of its own: old consoles, signals, and memory that runs out."""

import os
import signal
import subprocess
import sys
import time

import pytest
import tifffile

from benchmarks.large import COMMAND
from tests.io.readers.opening import numbered

pytestmark = pytest.mark.slow

posix_only = pytest.mark.skipif(
    sys.platform != "linux", reason="it needs Linux's signals and limits"
)


@pytest.mark.parametrize(
    ("encoding", "arguments"), [("cp1252", "run --help"), ("ascii", "noise {}")]
)
def test_a_console_that_is_not_utf8(instruments, encoding, arguments):
    words = [word.format(instruments / "scanimage3.tif") for word in arguments.split()]
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run(
        [sys.executable, "-c", COMMAND, *words], env=environment, capture_output=True
    )
    assert (done.returncode, b"sigma" in done.stdout) == (0, True)


@posix_only
def test_being_terminated_cleans_up(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", numbered(64, 256, 256))
    arguments = (
        "run",
        tmp_path / "a.tif",
        "-o",
        tmp_path / "o.tif",
        "--noise",
        "gaussian:9",
        "--method",
        "nlm-sap",
    )
    with subprocess.Popen([sys.executable, "-c", COMMAND, *arguments]) as process:
        while not any(tmp_path.glob(".o.tif.partial/outputs/*")) and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGTERM)
    assert (process.returncode, [path.name for path in tmp_path.iterdir()]) == (143, ["a.tif"])


@posix_only
def test_running_out_of_memory_says_so(tmp_path):
    with (tmp_path / "big.png").open("wb") as file:
        file.truncate(8 * 10**9)
    limited = (
        f"import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2); {COMMAND}"
    )
    done = subprocess.run(
        [sys.executable, "-c", limited, "noise", tmp_path / "big.png"], capture_output=True
    )
    assert (done.returncode, b"Memory ran out" in done.stderr) == (1, True)


def test_the_help_does_not_wait_for_the_kernels():
    code = "import sys, napari_nonlocal.cli.main; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_second_run_imports_neither_dask_nor_the_compiler(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", numbered(64, 64))
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    options = ["--method", "tv", "--noise", "gaussian:9", "--workers", "2", "--overwrite"]
    arguments = "run", tmp_path / "a.tif", "-o", tmp_path / "b.tif", *options
    for _ in range(2):
        printed = subprocess.check_output([sys.executable, "-c", report + COMMAND, *arguments])
    assert b"numba" in printed.split()
    assert not {b"dask", b"numba.np.linalg"} & set(printed.split())

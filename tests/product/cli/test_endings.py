"""No traceback for a full disk, a closed stream or Ctrl-C."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from reference import CASES

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and /proc")
COMMAND = [sys.executable, "-m", "mecopt"]
SOLVE = ["solve", str(CASES / "small-n5.json"), "-s", "johnson"]


@pytest.mark.parametrize("arguments", [[*SOLVE, "--json"], ["generate", "2000"], ["--help"]])
@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_full_disk(arguments, unbuffered):
    environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            COMMAND + arguments, stdout=full, stderr=subprocess.PIPE, text=True, env=environment
        )
    assert done.returncode == 2
    [message] = done.stderr.splitlines()
    assert "No space left on device" in message


def test_a_closed_output():
    done = subprocess.run(["sh", "-c", '"$@" >&-', "-", *COMMAND, *SOLVE], stderr=subprocess.PIPE)
    assert done.stderr == b""


@pytest.mark.parametrize("library", ["_multiarray_umath", "llvmlite"])
def test_ctrl_c_while_a_library_is_imported(library):
    arguments = ["solve", str(CASES / "equal-load-n20.json"), "-s", "minlp"]
    run = subprocess.Popen(COMMAND + arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    while run.poll() is None and library not in Path(f"/proc/{run.pid}/maps").read_text():
        time.sleep(0.002)
    run.send_signal(signal.SIGINT)
    assert b"Traceback" not in run.communicate()[1]
    assert run.returncode in (130, -signal.SIGINT)


def test_another_program_keeps_its_ctrl_c():
    script = "import signal as s, mecopt; assert s.getsignal(s.SIGINT) is s.default_int_handler"
    subprocess.run([sys.executable, "-c", script], check=True)

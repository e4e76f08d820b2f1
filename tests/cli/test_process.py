"""The command as a process: a terminal, signals and pipes."""

import os
import select
import signal
import subprocess
import sys

import pytest

TAULEAP = [sys.executable, "-m", "tauleap"]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_bar_and_ctrl_c_ends_the_run_cleanly(tmp_path):
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    line = [
        *TAULEAP,
        "simulate",
        "dimer",
        "--paths",
        "1000000",
        "--times",
        "10",
        "-o",
        tmp_path / "paths.csv",
    ]

    def hear_ctrl_c():  # a test run in the background inherits it as ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(line, stderr=terminal, preexec_fn=hear_ctrl_c) as process:
        try:
            shown = b""
            while b"%|" not in shown:
                assert select.select([screen], [], [], 120)[0], shown
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 130
            while select.select([screen], [], [], 0.1)[0]:
                shown += os.read(screen, 4096)
        finally:
            process.kill()
            os.close(terminal)
            os.close(screen)
    assert b"interrupted" in shown and b"Traceback" not in shown and not list(tmp_path.iterdir())


def test_a_closed_pipe_ends_the_command_quietly():
    line = [*TAULEAP, "simulate", "sir", "--paths", "2000", "--seed", "1", "-o", "-"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"path,time,S,I,R\n"
        process.stdout.close()
        assert b"Error" not in process.stderr.read() and process.wait() == 141


def test_a_terminal_without_unicode_still_gets_its_answer():
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([*TAULEAP, "gallery", "sir"], capture_output=True, env=environment, check=True)
    assert b"recovery" in done.stdout

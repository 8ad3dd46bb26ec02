"""Several processes compile, and what they leave serves an install that can't be written."""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from dimod_spvar.cli import main
from dimod_spvar.runtime import compiling

pytestmark = pytest.mark.skipif(bool(os.environ.get("NUMBA_DISABLE_JIT")), reason="no compiling")

KERNELS = """
import os, socket, sys, time
from pathlib import Path
from dimod_spvar.runtime.compiling import kernel

IS_OTHER = "DIMOD_SPVAR_LAUNCHED" in os.environ
begun = Path(__file__).with_name("begun")

@kernel
def double(x):
    return 2 * x

@kernel
def triple(x):
    return 3 * x

def load_double():
    assert double(2) == 4

def load_for_long():
    if IS_OTHER:
        folder = Path(sys.argv[1]).parent
        with socket.create_connection(("127.0.0.1", int(os.environ["PORT"]))) as line:
            line.sendall(bytes(folder) + b"\\n")
            line.recv(1)
    load_double()

def load_triple():
    if IS_OTHER and "DIES" in os.environ:
        begun.touch()
        os._exit(1)
    while not (IS_OTHER or begun.exists()):
        time.sleep(0.01)
    assert triple(2) == 6
    begun.touch()
"""
PROGRAM = """
import os, sys
def refuse(event, arguments):
    is_write = event == "open" and arguments[2] & (os.O_RDWR | os.O_WRONLY)
    if is_write and "__pycache__" in str(arguments[0]):
        raise PermissionError
    if event == "tempfile.mkstemp" and "__pycache__" in arguments[0]:
        os._exit(1)  # on Windows it would try name after name
if "read-only" in sys.argv:  # permissions would not stop a superuser
    sys.dont_write_bytecode = True
    sys.addaudithook(refuse)
import parts
is_cancelled = parts.begun.exists if "cancelled" in sys.argv else None
from dimod_spvar.runtime.warm_up import warm_up
seconds = warm_up([parts.load_double, parts.load_triple], num_cores=2, is_cancelled=is_cancelled)
print(seconds > 0, *(len(each.stats.cache_misses) for each in (parts.double, parts.triple)))
"""


def environment(folder, **settings):
    (folder / "parts.py").write_text(KERNELS)
    settings["PYTHONPATH"] = os.pathsep.join([str(Path(__file__).parents[2]), str(folder)])
    return {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | settings


def run(folder, *arguments, **settings):
    command, settings = [sys.executable, "-c", PROGRAM, *arguments], environment(folder, **settings)
    return subprocess.check_output(command, env=settings, text=True, timeout=300).strip()


def test_each_kernel_is_compiled_once_and_serves_a_read_only_install(tmp_path):
    assert run(tmp_path) == "True 1 0"
    assert run(tmp_path, "read-only", XDG_CACHE_HOME=str(tmp_path / "own")) == "False 0 0"


def test_the_work_of_a_process_that_dies_is_done_here(tmp_path):
    assert run(tmp_path, DIES="1") == "True 1 1"


def test_a_run_that_can_be_cancelled_compiles_nothing_itself(tmp_path):
    """A kernel that it missed and left to another counts as no miss."""
    assert run(tmp_path, "cancelled") == "True 0 0"


def test_a_compiler_ends_with_a_killed_caller_even_within_a_kernel(tmp_path):
    program = (
        "import parts; from dimod_spvar.runtime.warm_up import warm_up;"
        "warm_up([parts.load_for_long], is_cancelled=bool)"
    )
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(120)
        settings = environment(tmp_path, PORT=str(server.getsockname()[1]))
        with subprocess.Popen([sys.executable, "-c", program], env=settings) as caller:
            try:
                (line := server.accept()[0]).settimeout(60)
                folder = Path(os.fsdecode(line.makefile("rb").readline().strip()))
                assert folder.is_dir()
            finally:
                caller.kill()
    with line, suppress(ConnectionResetError):  # Its end of the line closes when it does.
        assert line.recv(1) == b""
    assert not folder.exists()


def test_compile_leaves_out_no_kernel(capsys):
    assert main(["compile"]) == 0 and "kernels" in capsys.readouterr().out
    assert [kernel.__name__ for kernel in compiling.KERNELS if not kernel.signatures] == []

"""The C compiler, for the tests that run exported code."""

import shutil
import subprocess

import pytest

CC = next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)
STRICT = ("-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic")


def compile_c(*arguments, cwd):
    if CC is None:
        pytest.skip("no C compiler: none of cc, gcc and clang is on the PATH")
    done = subprocess.run([CC, *STRICT, *arguments], cwd=cwd, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")

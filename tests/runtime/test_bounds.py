import os
import subprocess
import sys

from tests.helpers import ROOT


def test_no_kernel_leaves_its_arrays_on_odd_sizes():
    # numba reads the variable once, on import. Checked kernels have cache files of their own.
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1"}
    command = [sys.executable, "-m", "tests.runtime.odd_sizes"]
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr

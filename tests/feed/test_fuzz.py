import os
import subprocess
import sys


def test_the_decoder_survives_mutated_messages_with_bounds_checked(pytestconfig):
    result = subprocess.run(
        [sys.executable, "-m", "tests.feed.fuzz", "18000"],
        env={**os.environ, "NUMBA_BOUNDSCHECK": "1"},
        cwd=pytestconfig.rootpath,
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stdout) == (0, "18,000 messages\n"), result.stderr

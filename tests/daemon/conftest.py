import tempfile

import pytest


@pytest.fixture
def feed():
    """An endpoint that no other test can take. The path of a socket must be short."""
    with tempfile.TemporaryDirectory() as folder:
        yield f"ipc://{folder}/feed"

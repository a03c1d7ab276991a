from contextlib import closing

import pytest

from plantdispatch.daemon.journal.store import Journal


@pytest.fixture
def journal(tmp_path):
    """With no upkeep running, so that a test decides when that happens."""
    with closing(Journal(tmp_path)) as journal:
        yield journal

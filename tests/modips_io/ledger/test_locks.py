import hashlib
import subprocess
import sys

import pytest

from modips_io.ledger import open_ledger
from modips_io.ledger.locks import try_lock


def test_a_lock_excludes_that_of_the_first_version_both_ways(home):
    fcntl = pytest.importorskip("fcntl")
    file = home / "ledger.db.locks" / hashlib.sha256(b"release").hexdigest()[:16]
    with open_ledger() as ledger:
        unlock = try_lock(ledger.book.database, "release")
        with file.open("ab") as theirs:
            with pytest.raises(BlockingIOError):
                fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
            unlock()
            fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
            assert try_lock(ledger.book.database, "release") is None


def test_the_ledger_and_the_stores_import_without_fcntl():
    code = "import sys; sys.modules['fcntl'] = None; import modips_io.ledger, modips_io.store"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

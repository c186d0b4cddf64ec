import errno
import tempfile

import pytest

from drivers import file_lock
from drivers.errors import DeviceError
from drivers.radios.claim import Claim, ClaimedError


@pytest.fixture(autouse=True)
def own_temporary_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def test_a_radio_can_be_claimed_again_only_once_released():
    first = Claim("receiver", "serial")
    with pytest.raises(ClaimedError):
        Claim("source", "serial")
    first.release()
    Claim("source", "serial").release()


@pytest.mark.parametrize(
    ("code", "cause"), [(errno.EACCES, "in use by another run"), (errno.ENOLCK, "set TMPDIR")]
)
def test_a_folder_without_locks_is_not_blamed_on_another_run(monkeypatch, code, cause):
    def refuse(descriptor, held):
        raise OSError(code, "refused")

    monkeypatch.setattr(file_lock, "_set", refuse)
    with pytest.raises(DeviceError, match=cause):
        Claim("receiver", "serial")

"""A file is replaced whole or not at all."""

import errno
import os
import threading

import pytest

from emlc.base.atomic_write import check_writable, replacing
from emlc.base.codes import Code
from emlc.base.diagnostics import ModelError

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and permission bits")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.txt"
    path.write_bytes(b"old")
    return path


def test_the_old_file_stands_until_the_new_one_is_whole(old):
    with replacing(old) as out:
        out.write(b"new")
        out.flush()
        assert old.read_bytes() == b"old"
    assert old.read_bytes() == b"new"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("trouble", "raised", "words"),
    [(KeyboardInterrupt(), KeyboardInterrupt, None), (OSError(errno.ENOSPC, "No space left"), ModelError, "free some")],
)
def test_a_failure_leaves_nothing_behind(old, trouble, raised, words):
    with pytest.raises(raised, match=words), replacing(old) as out:
        out.write(b"half")
        raise trouble
    assert old.read_bytes() == b"old"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize(
    ("place", "words"),
    [("none/f.txt", "create its folder"), ("out.txt/f.txt", "is a file"), (".", "inside"), ("x" * 300, "too long")],
)
def test_a_bad_place_is_refused_with_its_cause(old, place, words):
    with pytest.raises(ModelError, match=words) as caught:
        check_writable(old.parent / place)
    assert caught.value.diagnostics[0].code is Code.UNWRITABLE


@posix_only
def test_a_link_and_permissions_are_kept(old):
    old.chmod(0o640)
    link = old.with_name("link")
    link.symlink_to(old)
    with replacing(link) as out:
        out.write(b"new")
    assert link.is_symlink()
    assert (old.read_bytes(), old.stat().st_mode & 0o777) == (b"new", 0o640)


@posix_only
def test_a_pipe_is_written_in_place(tmp_path):
    pipe, received = tmp_path / "pipe", []
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: received.append(pipe.read_bytes()), daemon=True)
    reader.start()
    with replacing(pipe) as out:
        out.write(b"through")
    reader.join(10)
    assert received == [b"through"]
    assert pipe.is_fifo()

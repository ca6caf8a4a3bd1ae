import csv
import errno
import io
import os
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from miqp_studio.errors import InputError
from miqp_studio.files import (
    atomic_write,
    keeping_spares,
    make_folder,
    one_line,
    safe_file_name,
    write_csv,
)
from miqp_studio.spelling import spelling_errors

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "study.bin"
    path.write_bytes(b"old")
    return path


def write(path):
    with atomic_write(path) as stream:
        stream.write(b"new")


def assert_untouched(old):
    assert old.read_bytes() == b"old"
    assert list(old.parent.iterdir()) == [old]


def run_python(code, *arguments):
    return subprocess.Popen(
        [sys.executable, "-c", code, *arguments],
        cwd=Path(__file__).parents[1],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def test_the_file_changes_only_at_the_end(old):
    with atomic_write(old) as stream:
        stream.write(b"new")
        stream.flush()
        assert old.read_bytes() == b"old"
    assert old.read_bytes() == b"new"
    assert list(old.parent.iterdir()) == [old]


def test_a_wrapper_may_close_the_stream(old):
    with atomic_write(old) as stream, io.TextIOWrapper(stream, "utf-8") as text:
        text.write("new")
    assert old.read_bytes() == b"new"


@pytest.mark.parametrize("failure", [KeyError, KeyboardInterrupt])
def test_a_failing_writer_leaves_the_old_file(old, failure):
    with pytest.raises(failure), atomic_write(old) as stream:
        stream.write(b"half")
        raise failure
    assert_untouched(old)


@pytest.mark.parametrize(
    ("code", "cause"),
    [(errno.ENOSPC, "disk is full"), (errno.EACCES, "read-only"), (errno.EROFS, "read-only")],
)
def test_a_failing_disk_is_named(old, monkeypatch, code, cause):
    def fail(descriptor):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(InputError, match=rf"study\.bin.*{cause}"):
        write(old)
    assert_untouched(old)


@posix_only
def test_running_out_of_room_in_mid_write(old):
    code = """if True:
        import resource, sys
        from miqp_studio.files import write_csv
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
        try:
            write_csv(sys.argv[1], ["n"], ([n] for n in range(100_000)))
        except ValueError as error:
            print(error)
    """
    with run_python(code, old) as child:
        assert child.stdout.read() == f"Cannot write {old}: {os.strerror(errno.EFBIG)}.\n"
    assert_untouched(old)


def test_a_kill_in_mid_write_leaves_the_old_file(old):
    code = """if True:
        import sys
        from miqp_studio.files import atomic_write
        with atomic_write(sys.argv[1]) as stream:
            stream.write(bytes(100_000))
            print("writing", flush=True)
            sys.stdin.read()
    """
    with run_python(code, old) as child:
        assert child.stdout.readline() == "writing\n"
        child.kill()
        child.wait()
    assert old.read_bytes() == b"old"


def test_a_read_only_file_is_kept(old, monkeypatch):
    old.chmod(0o444)
    if os.access(old, os.W_OK):  # Root may write anywhere.
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    with pytest.raises(InputError, match="read-only"):
        write(old)
    assert_untouched(old)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        (".", "is a folder"),
        ("new/", "is a folder"),
        ("absent/a.png", "no such folder"),
        pytest.param("study.bin/a.png", "is a file, not a folder", marks=posix_only),
        ("a\0b", "null character"),
    ],
)
def test_impossible_targets(old, name, cause):
    with pytest.raises(InputError, match=cause):
        write(f"{old.parent}/{name}")
    assert_untouched(old)


@posix_only
def test_permissions_are_kept_or_follow_the_umask(old):
    new = old.with_name("n" * 255)
    old.chmod(0o604)
    previous = os.umask(0o027)
    try:
        write(old)
        write(new)
    finally:
        os.umask(previous)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (old, new)] == [0o604, 0o640]


@posix_only
def test_a_symlink_is_written_through(old):
    link = old.with_name("link")
    link.symlink_to(old.name)
    write(link)
    assert link.is_symlink()
    assert old.read_bytes() == b"new"


@posix_only
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write(pipe)
        assert reader.read() == b"new"
    assert pipe.is_fifo()


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream))


def test_csv_keeps_values(old):
    row = [0.1 + 0.2, np.float64(-1e-300), np.float32(0.5), np.int64(-3), None, True, 'a,"b"\nc']
    write_csv(old, ["x"], iter([row]))
    expected = ["0.30000000000000004", "-1e-300", "0.5", "-3", "", "True", 'a,"b"\nc']
    assert table(old) == [["x"], expected]


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "  =1", "\tx", "\r=1", "＝1"])
def test_csv_text_is_never_a_formula(old, text):
    write_csv(old, [text], [[text]])
    assert table(old) == [["'" + text]] * 2


def test_make_folder(old):
    folder = old.parent / "a" / "b"
    assert make_folder(str(folder)) == make_folder(folder) == folder
    assert folder.is_dir()
    with pytest.raises(InputError, match=r"study\.bin: a file has that name"):
        make_folder(old)


def test_one_line_escapes_only_what_cannot_be_shown():
    assert one_line("é 9\u202fPM\n\x1b\udcff") == "é 9\u202fPM\\n\\x1b\\udcff"


def test_a_file_held_for_a_moment_is_replaced(old, hold):
    hold(old.name, times=5)
    write(old)
    assert old.read_bytes() == b"new"


def test_a_file_that_stays_held_is_named_as_such(old, hold):
    hold(old.name)
    with pytest.raises(InputError, match=r"study\.bin: another program has it open"):
        write(old)
    assert_untouched(old)


def test_a_spare_lasts_until_the_file_itself_can_be_written(old, hold):
    hold(old.name)
    with keeping_spares() as spares:
        write(old)
        write(old)
        assert [path.read_bytes() for path in (old, *spares.values())] == [b"old", b"new"]
        hold(old.name, times=0)
        write(old)
    assert (spares, list(old.parent.iterdir())) == ({}, [old])


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("MDAL", b"run\r\nMDAL\r\n"),
        ("α.png", "run\r\nα.png\r\n".encode("utf-8-sig")),
        ("256×256 − τ", "run\r\n256×256 − τ\r\n".encode("utf-8-sig")),
        ("φως", "run\r\nφως\r\n".encode("utf-8-sig")),
        ("café τ", "run\r\ncafé τ\r\n".encode("utf-8-sig")),
    ],
)
def test_csv_is_ascii_or_marked_for_excel(old, name, written):
    write_csv(old, ["run"], [[name]])
    assert old.read_bytes() == written


def test_only_the_symbols_of_a_header_are_spelled(old):
    write_csv(old, ["τ", "ρ × 3", "−τ"], [])
    assert old.read_bytes() == b"tau,rho x 3,'-tau\r\n"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("ADM-MIQP τ = 0.1", "ADM-MIQP τ = 0.1"),
        ("CON", "_CON"),
        ("nul .tar.png", "_nul .tar.png"),
        (" Com¹. ", "_Com¹"),
        ("LPT10", "LPT10"),
        ("control", "control"),
        ('../a\\b:c*"?<>|\n\udcff', "_a_b_c________"),
        ("..", "_"),
        ("猫" * 99, "猫" * 66),
    ],
)
def test_safe_file_name(text, name):
    assert safe_file_name(text) == name


def test_a_device_name_is_refused_on_windows(old, monkeypatch):
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(InputError, match="for a device"):
        write(old.with_name("CON.png"))


def test_a_narrow_terminal_spells_symbols_but_no_files_name():
    line = "α.png, 8×8.tif: τ = 0.5, 8×8.".encode("ascii", spelling_errors())
    assert line == rb"\u03b1.png, 8\xd78.tif: tau = 0.5, 8x8."
    assert b"8\xd78".decode("utf-8", spelling_errors()) == r"8\xd78"

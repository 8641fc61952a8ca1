"""Under a cap on memory, a small file is read, and what is past a limit is refused."""

import gzip
import os
import resource
import struct
import subprocess
import sys
import zipfile

import pytest

import bridge
from converters.files import MAX_FILE_BYTES
from converters.omex.unpacking import MAX_ENTRIES
from tests.support import ROOT, command

FAULTS = ROOT / "tests" / "fixtures" / "faults"
MIB = 1 << 20
SPACES = gzip.compress(b" " * MIB)

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux holds to the cap")


def capped(path, **options):
    """`check` under `ulimit -v 1000000`."""
    limit = (1_000_000 * 1024,) * 2
    return command(
        "check", path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, limit), **options
    )


def zipped(path, files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return path


def slow(*values):
    return [pytest.param(each, marks=pytest.mark.long) for each in values]


@pytest.mark.parametrize(
    "file",
    [
        "master.omex",
        *slow("three_sites.toml", "pulse.xml", "time_equals.cps", "max_iter.bngl", "volume.py"),
        *slow("predicate.json", "rules.omex"),
    ],
)
def test_a_small_file_is_read(file):
    done = capped(FAULTS / file)
    assert done.returncode == 0, done.stderr


def huge_file(path):
    path.touch()
    os.truncate(path, MAX_FILE_BYTES + 1)


def gzip_bomb(path):
    path.write_bytes(SPACES * 4096)


def gzips_in_a_zip(path):
    """Each is within the limit, and so is the archive."""
    zipped(path, {f"{index}.xml": SPACES * 400 for index in range(3)})


def zip_bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("m.xml", "w") as entry,
    ):
        for _ in range(MAX_FILE_BYTES // MIB + 1):
            entry.write(bytes(MIB))


def endless_device(path):
    path.symlink_to("/dev/zero")


def millions_of_entries(path):
    """One entry listed again and again, with a count that says 1."""
    data = zipped(path, {"a": ""}).read_bytes()
    start, end = data.index(b"PK\1\2"), data.index(b"PK\5\6")
    listing = data[start:end] * 2_000_000
    closing = struct.pack("<4s4H2LH", b"PK\5\6", 0, 0, 1, 1, len(listing), start, 0)
    path.write_bytes(data[:start] + listing + closing)


@pytest.mark.parametrize(
    "make",
    [huge_file, gzips_in_a_zip, millions_of_entries, *slow(gzip_bomb, zip_bomb, endless_device)],
)
def test_what_is_past_a_limit_is_refused(make, tmp_path):
    make(tmp_path / "m.xml")
    done = capped(tmp_path / "m.xml", timeout=60)
    assert done.returncode == 2
    assert done.stderr.startswith(f"error: {tmp_path / 'm.xml'}: ")
    assert "the limit of" in done.stderr


@pytest.mark.parametrize(
    "names",
    [map(str, range(MAX_ENTRIES + 1)), (f"{i}/{'a/' * 50}m" for i in range(300)), ["a/" * 999]],
)
def test_files_and_folders_are_counted(names, tmp_path):
    with pytest.raises(bridge.LimitError, match="the limit of"):
        bridge.load(zipped(tmp_path / "m.omex", dict.fromkeys(names, ""), zipfile.ZIP_STORED))


def test_an_entry_that_hides_its_size_is_not_unpacked(tmp_path):
    path = zipped(tmp_path / "m.omex", {"m.xml": bytes(MIB)})
    path.write_bytes(path.read_bytes().replace(struct.pack("<L", MIB), struct.pack("<L", 9)))
    with pytest.raises(bridge.InputError, match="can't be read"):
        bridge.load(path)
    with pytest.raises(bridge.UnsupportedError, match="not packed by deflate"):
        bridge.load(zipped(path, {"m.xml": bytes(MIB)}, zipfile.ZIP_BZIP2))


def test_a_pipe_is_read_and_a_cut_gzip_is_not(tmp_path):
    data = gzip.compress(bridge.to_sbml("lac").encode())
    (tmp_path / "whole").write_bytes(data)
    with subprocess.Popen(["cat", tmp_path / "whole"], stdout=subprocess.PIPE) as cat:
        assert bridge.recover(f"/dev/fd/{cat.stdout.fileno()}").name == "lac"
    for damaged in (data[:-4], data[:-8] + bytes(8), data[:500]):
        (tmp_path / "m.xml.gz").write_bytes(damaged)
        with pytest.raises(bridge.InputError, match="can't be read"):
            bridge.load(tmp_path / "m.xml.gz")

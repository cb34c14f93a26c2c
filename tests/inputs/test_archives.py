import bz2
import gzip
import io
import lzma
import struct
import zipfile

import pytest

from cascade_db import CascadeError
from cascade_db.inputs.archives import decompressed, unzipped
from cascade_db.inputs.xml import parse_xml

TWO_MB = bytes(2 * 2**20)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()


def test_ordinary_files_are_read():
    assert unzipped(zipped({"d/": b"", "d/a": b"1", "__MACOSX/d/._a": b"2"}), "z") == {"d/a": b"1"}
    assert parse_xml('<a xmlns="u"><b>é &amp; x</b></a>'.encode("utf-16"), "x").findtext("b") == "é & x"


@pytest.mark.parametrize("path", ["../a", "d/../../a", "/a", "..\\a", "C:a"])
def test_no_path_leaves_an_archive(path):
    with pytest.raises(CascadeError, match="a path outside it"):
        unzipped(zipped({path: b"1"}), "z")


def test_a_zip_cannot_unpack_past_the_limit():
    packed = zipped({"a": TWO_MB})
    with pytest.raises(CascadeError, match="limit is 1 MB"):
        unzipped(packed, "z", 1)
    with pytest.raises(CascadeError, match="CRC"):
        unzipped(packed.replace(struct.pack("<I", len(TWO_MB)), struct.pack("<I", 9)), "z", 1)
    with pytest.raises(CascadeError, match="unusual compression"):
        unzipped(zipped({"a": b"1"}, zipfile.ZIP_BZIP2), "z")


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_a_stream_cannot_unpack_past_the_limit(module):
    assert decompressed(module.compress(b"text"), "z", 1) == b"text"
    with pytest.raises(CascadeError, match="limit of 1 MB"):
        decompressed(module.compress(TWO_MB), "z", 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE a [<!ENTITY e "text">]><a>&e;</a>', "x:1: it has a DOCTYPE"),
        ('<!DOCTYPE a SYSTEM "own.dtd"><a/>', "DOCTYPE"),
        ("<a>&e;</a>", "undefined entity"),
        ("<a>" * 40 + "</a>" * 40, "32 deep"),
    ],
)
def test_xml_stays_data(text, message, encoding):
    with pytest.raises(CascadeError, match=message):
        parse_xml(text.encode(encoding), "x")

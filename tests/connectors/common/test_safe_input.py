import gzip
import io
import zipfile
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from connectors.common.safe_input import MIB, UnsafeInput, gunzip, parse_json, parse_xml, unzip


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def test_data_at_the_limits_is_read():
    assert len(list(parse_xml(b"<a>" * 32 + b"</a>" * 32).iter())) == 32
    assert str(parse_json(b"[" * 32 + b"]" * 32)) == "[" * 32 + "]" * 32
    assert unzip(zipped({"d/": "", "a": "12", "b": "3"}), 3) == [("a", b"12"), ("b", b"3")]
    assert gunzip(gzip.compress(b"123"), 3) == b"123"


@pytest.mark.parametrize(
    ("read", "make", "message"),
    [
        (parse_xml, lambda: b'<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', "entities"),
        (parse_xml, lambda: b"<a>" * 33 + b"</a>" * 33, "32 levels"),
        (parse_xml, lambda: b"<a>" + b"<b/>" * 500_000 + b"</a>", "500,000 elements"),
        (parse_xml, lambda: bytes(32 * MIB + 1), "32 MiB"),
        (parse_xml, lambda: b'<?xml version="1.0" encoding="runes"?><a/>', "damaged"),
        (parse_json, lambda: b"[" * 33 + b"]" * 33, "32 levels"),
        (parse_json, lambda: b'{"a":' * 100_000, "32 levels"),
        (parse_json, lambda: b"[" + b"{}," * 500_000 + b"{}]", "500,000 objects"),
        (parse_json, lambda: b'{"a": 1', "cut short"),
        (unzip, lambda: zipped({str(n): "" for n in range(1001)}), "1000 members"),
        (unzip, lambda: zipped({"a": "x"}, zipfile.ZIP_BZIP2), "deflate"),
        (lambda data: unzip(data, MIB), lambda: zipped({"a": bytes(MIB), "b": "x"}), "1 MiB"),
        (lambda data: gunzip(data, MIB), lambda: gzip.compress(bytes(MIB)) * 2, "1 MiB"),
        (gunzip, lambda: gzip.compress(b"123")[:-4], "cut short"),
    ],
)
def test_a_refusal_names_its_limit(read, make, message):
    with pytest.raises(UnsafeInput, match=message):
        read(make())


@given(st.integers(0, 200), st.binary(min_size=1, max_size=4))
def test_a_damaged_archive_gives_its_true_content_or_our_error(at, noise):
    whole = zipped({"a.xml": "content " * 20})
    at %= len(whole)
    with suppress(UnsafeInput):
        files = unzip(whole[:at] + noise + whole[at + len(noise) :])
        assert all(content in (b"content " * 20, b"") for _, content in files)

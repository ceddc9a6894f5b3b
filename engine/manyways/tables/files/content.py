"""Tell a file's format and encoding from its bytes, whatever its name says."""

import bz2
import codecs
import gzip
import lzma
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Callable
from typing import Any

from manyways.tables.files.source import Source

_R = rb"RD[ABX][23]\r?\n|[XB]\n\x00\x00|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n"
_FORMATS = {
    # A text file may begin with a column called PAR1, but no control character follows that.
    rb"(?s)PAR1.{0,32}[\x00-\x08\x15]": "Parquet",
    rb"\$FL[23]": "SPSS",
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": "Stata",
    _R: "R",
}
_COMPRESSIONS: dict[bytes, Callable[..., Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_OTHER_FORMATS = {
    rb"PK\x03\x04": "an OpenDocument or binary Excel workbook, or a zip archive",
    rb"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls), or one with a password",
    b"|".join([*_COMPRESSIONS, rb"\x28\xb5\x2f\xfd"]): "a compressed file",
    rb"\x00{12}\xc2\xea\x81\x60|HEADER RECORD\*": "a SAS file",
    rb"MATLAB \d|\x89HDF": "a MATLAB or HDF5 file",
    rb"ARROW1": "an Arrow (Feather) file",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "a rich text document",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|table|\?xml)": "a web page or XML",
    rb'(\xef\xbb\xbf)?\s*(\[\s*[{\[]|\{\s*")': "JSON",
    rb"version https://git-lfs": "a Git LFS pointer (`git lfs pull` fetches the data)",
}
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def find_format(source: Source) -> str:
    """Parquet, Excel, SPSS, Stata, R or text. Any other format is refused by name."""
    with source.path.open("rb") as file:
        head = file.read(256)
    for signature, kind in _FORMATS.items():
        if re.match(signature, head):
            return kind
    if head.startswith(b"PK\x03\x04") and _is_workbook(source):
        return "Excel"
    for signature, unpack in _COMPRESSIONS.items():
        if re.match(signature, head) and re.match(_R, _unpacked_head(unpack, source)):
            return "R"
    for signature, kind in _OTHER_FORMATS.items():
        if re.match(signature, head):
            raise source.error(f"this is {kind}, which cannot be read. Save it as CSV or Parquet.")
    return "text"


def _is_workbook(source: Source) -> bool:
    try:
        with zipfile.ZipFile(source.path) as archive:
            return "xl/workbook.xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise source.damaged("an Excel workbook", error) from error


def _unpacked_head(unpack: Callable[..., Any], source: Source) -> bytes:
    try:
        with unpack(source.path) as file:
            return file.read(32)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise source.damaged("R data or another compressed file", error) from error


def read_utf8(source: Source, encoding: str | None) -> bytes:
    """The file's text as UTF-8 with LF line ends and no byte-order mark."""
    data = source.path.read_bytes()
    encoding = encoding or evident_encoding(data)
    if encoding or not data.isascii():
        text = _decode(data, encoding, source).removeprefix("\ufeff")
        # macOS may write an accent apart from its letter, which no spec would then match.
        data = unicodedata.normalize("NFC", text).encode()
    if b"\r" in data:
        # CR CR LF is what Python's csv module writes on Windows by default.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (at := data.find(b"\0")) >= 0:
        cause = "this holds binary data, so it is damaged or not a table. Save it again as CSV."
        raise source.error(cause, data.count(b"\n", 0, at) + 1)
    return data.removesuffix(b"\x1a")  # The end-of-file mark of DOS programs.


def evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:256]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode(data: bytes, encoding: str | None, source: Source) -> str:
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        cause = f'`encoding` "{encoding}" is unknown. Try utf-8, utf-16, cp1252 or mac-roman.'
        raise source.error(cause) from None
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding or "utf-8", "ignore").count("\n") + 1
        # Valid UTF-8 beside invalid bytes means a mixture, which no one encoding would read.
        if encoding or not data.decode("utf-8", "ignore").isascii():
            raise source.error(
                f"byte 0x{error.object[error.start]:02x} is not valid {encoding or 'utf-8'}. "
                "Save the file as UTF-8, or set `encoding` to the one it has.",
                line,
            ) from None
    text = _decode(data, "cp1252", source)
    source.warn("encoding", "not UTF-8, so read as Windows-1252. Set `encoding` if it is not.", 1)
    return text

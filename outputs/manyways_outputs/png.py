"""Rasterise a figure to a small RGB PNG, quickly: at 600 dpi it has some 18 million pixels."""

import re
import struct
import zlib
from collections.abc import Iterator

import numpy as np
import vl_convert

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_RGB, _RGBA = 2, 6
_SUB_FILTER, _UP_FILTER = 1, 2
# Inflated in pieces this small, the rows stay in the processor's cache.
_PIECE_BYTES = 4096
_MIN_SNAPPED_PX = 4
# Quotes and angle brackets in users' text are escaped, so only Vega's own rectangles match.
_RECTANGLE = re.compile(r'<path(?= )([^>]*? d="M[^"h]*h([-\d.e]+)v([-\d.e]+)h[^"]*"[^>]*)>')


def svg_to_rgb_png(svg: str, dpi: int) -> bytes:
    """Draw an opaque SVG from Vega, one unit to the point, and tag it with its resolution."""
    return drop_alpha(vl_convert.svg_to_png(_simplify(svg, dpi), ppi=dpi))


def drop_alpha(png: bytes) -> bytes:
    """Compress an RGBA PNG without loss, and drop the alpha channel, which journals often refuse.

    PNG's filters treat each channel apart, so the pixels need never be decoded.
    """
    chunks = list(_chunks(png))
    width, height, depth, colour, _, _, interlaced = struct.unpack(">2I5B", chunks[0][1])
    if (depth, colour, interlaced) != (8, _RGBA, 0):
        raise ValueError("The renderer's PNG is not 8-bit RGBA without interlacing.")
    stream = b"".join(body for name, body in chunks if name == b"IDAT")
    deflater = zlib.compressobj(3)
    pixels = [deflater.compress(rows) for rows in _rgb_rows(stream, width)]
    kept = [
        (b"IHDR", struct.pack(">2I5B", width, height, depth, _RGB, 0, 0, 0)),
        *(chunk for chunk in chunks if chunk[0] == b"pHYs"),
        (b"IDAT", b"".join([*pixels, deflater.flush()])),
        (b"IEND", b""),
    ]
    return _SIGNATURE + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in kept
    )


def _simplify(svg: str, dpi: int) -> str:
    """Spare the rasteriser its slowest work, which is smoothing rectangles."""
    least_pt = _MIN_SNAPPED_PX * 72 / dpi

    def simplify(rectangle: re.Match[str]) -> str:
        attributes, width, height = rectangle.groups()
        if ' opacity="0"' in attributes:
            return ""
        # Snapping to whole pixels would distort or erase a thin mark.
        if min(abs(float(width)), abs(float(height))) < least_pt:
            return rectangle[0]
        return f'<path shape-rendering="crispEdges"{attributes}>'

    return _RECTANGLE.sub(simplify, svg)


def _chunks(png: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = len(_SIGNATURE)
    while start < len(png):
        length, name = struct.unpack_from(">I4s", png, start)
        yield name, png[start + 8 : start + 8 + length]
        start += length + 12


def _rgb_rows(stream: bytes, width: int) -> Iterator[bytes]:
    """Filtered RGB rows from a compressed stream of filtered RGBA rows."""
    stride = 1 + 4 * width
    repeat = bytes([_UP_FILTER]) + bytes(3 * width)
    rgb = np.empty(len(repeat), np.uint8)
    inflater, pending, previous = zlib.decompressobj(), b"", b""
    for start in range(0, len(stream), _PIECE_BYTES):
        pending += inflater.decompress(stream[start : start + _PIECE_BYTES])
        whole = len(pending) - len(pending) % stride
        for offset in range(0, whole, stride):
            row = pending[offset : offset + stride]
            # Under these filters equal bytes mean equal pixels, and "as above" compresses best.
            if row == previous and row[0] <= _SUB_FILTER:
                yield repeat
            else:
                rgba = np.frombuffer(row, np.uint8)
                rgb[0] = row[0]
                for channel in (1, 2, 3):
                    rgb[channel::3] = rgba[channel::4]
                yield rgb.tobytes()
            previous = row
        pending = pending[whole:]

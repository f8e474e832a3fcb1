"""The one place where a user's text file is decoded."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ecgpipe.errors import InputError

UNREADABLE = "\ufffd"
UNREADABLE_ADVICE = "holds letters in an unknown code page; save the file as UTF-8"
# These three were chosen by judgement. So many bytes from a file's start show its encoding.
_BYTES_THAT_TELL = 400
# In UTF-16 text in Latin letters, over this share of every second byte is zero.
_ZERO_SHARE_OF_UTF16 = 0.8
# With this share of characters or more that cannot be decoded, a file is not text.
_MOST_UNREADABLE_SHARE = 0.3
# Control characters other than tabs and line ends, which no text holds.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
# Three or more characters in a row that are not ASCII, or the pair that a UTF-8 letter becomes in Windows-1252.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3,}|[ÂÃ][^\x00-\x7f]")
# Some programs fill up a file's end with zeros, or with the end-of-file mark of DOS.
_PADDING = "\0\x1a"
_BYTE_ORDER_MARK = "\ufeff"
# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _is_utf16(high_bytes: bytes, low_bytes: bytes) -> bool:
    """Whether these are the two halves of lines of UTF-16 text in Latin letters."""
    mostly_zero = high_bytes.count(0) > _ZERO_SHARE_OF_UTF16 * len(high_bytes)
    has_line_end = b"\n" in low_bytes or b"\r" in low_bytes
    return mostly_zero and has_line_end and 0 not in low_bytes


def encoding_of(head: bytes) -> str:
    """UTF-16 or UTF-32 by their mark or their zero bytes, and UTF-8 for all else."""
    head = head[:_BYTES_THAT_TELL]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even_bytes, odd_bytes = head[::2], head[1::2]
    if _is_utf16(high_bytes=odd_bytes, low_bytes=even_bytes):
        return "utf-16-le"
    if _is_utf16(high_bytes=even_bytes, low_bytes=odd_bytes):
        return "utf-16-be"
    return "utf-8"


def looks_like_text(head: bytes) -> bool:
    """Whether a file that starts with these bytes is text."""
    text = head.decode(encoding_of(head), errors="replace").rstrip(_PADDING)
    if not text or _CONTROL_CHARACTER.search(text):
        return False
    return text.count(UNREADABLE) < _MOST_UNREADABLE_SHARE * len(text)


def _in_western_code_page(content: bytes) -> str:
    """The bytes as Windows-1252.

    What looks like another code page, or like UTF-8 with a stray byte, becomes UNREADABLE. Where that text matters,
    the reader refuses it.
    """
    return _NOT_WESTERN.sub(UNREADABLE, content.decode("cp1252", errors="replace"))


def _tidied(text: str, path: Path) -> str:
    if "\0" in text:
        raise InputError(f"{path}: is not text, or is damaged; save it again as UTF-8")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip(_BYTE_ORDER_MARK)


def text_pieces(path: Path, first_bytes: int, later_bytes: int) -> Iterator[str]:
    """A file's text in pieces of about those sizes, with plain line ends. A piece may end inside a line.

    The text is UTF-8, UTF-16 or UTF-32, and failing those Windows-1252.
    """
    try:
        with path.open("rb") as stream:
            content = stream.read(first_bytes)
            decoder = codecs.getincrementaldecoder(encoding_of(content))()
            held_back = ""
            while content:
                is_last = not stream.peek(1)
                try:
                    text = held_back + decoder.decode(content, final=is_last)
                except UnicodeError:
                    text = held_back + _in_western_code_page(content)
                    decoder.reset()
                # What may be padding, or the first half of a line end, is held back until more has been read.
                whole = text.rstrip(_PADDING if is_last else "\r" + _PADDING)
                held_back = text[len(whole) :][:_BYTES_THAT_TELL]
                yield _tidied(whole, path)
                content = stream.read(later_bytes)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None


def read_text(path: Path, most_bytes: int = -1) -> str:
    """A file's whole text, or with `most_bytes` that of so many bytes from its start."""
    pieces = text_pieces(path, most_bytes, -1)
    return "".join(pieces) if most_bytes < 0 else next(pieces, "")

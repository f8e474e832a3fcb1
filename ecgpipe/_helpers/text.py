"""The one place where a user's text file is decoded."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ecgpipe.errors import InputError

UNREADABLE = "\ufffd"
UNREADABLE_ADVICE = "holds letters in an unknown code page; save the file as UTF-8"
_BYTES_THAT_TELL = 400
# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(head: bytes) -> str:
    """UTF-16 or UTF-32 by their mark or their zero bytes, and UTF-8 for all else."""
    head = head[:_BYTES_THAT_TELL]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in others and b"\n" in others.replace(b"\r", b"\n"):
            return encoding
    return "utf-8"


def looks_like_text(head: bytes) -> bool:
    text = head.decode(encoding_of(head), errors="replace").rstrip("\0\x1a")
    return bool(text) and not re.search(r"[\x00-\x08\x0e-\x1f]", text) and text.count(UNREADABLE) < 0.3 * len(text)


def _in_western_code_page(content: bytes) -> str:
    # Runs of such bytes are another code page, or UTF-8 with a stray byte. Where that text matters, it is refused.
    return re.sub(r"[^\x00-\x7f]{3,}|[ÂÃ][^\x00-\x7f]", UNREADABLE, content.decode("cp1252", errors="replace"))


def _tidied(text: str, path: Path) -> str:
    if "\0" in text:
        raise InputError(f"{path}: is not text, or is damaged; save it again as UTF-8")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff")


def text_pieces(path: Path, first_bytes: int, later_bytes: int) -> Iterator[str]:
    """A file's text in pieces of about those sizes, with plain line ends. A piece may end inside a line.

    The text is UTF-8, UTF-16 or UTF-32, and failing those Windows-1252.
    """
    try:
        with path.open("rb") as stream:
            content = stream.read(first_bytes)
            decoder, held_back = codecs.getincrementaldecoder(encoding_of(content))(), ""
            while content:
                is_last = not stream.peek(1)
                try:
                    text = held_back + decoder.decode(content, final=is_last)
                except UnicodeError:
                    text = held_back + _in_western_code_page(content)
                    decoder.reset()
                # A line end may be cut in two, and some programs pad a file's end.
                whole = text.rstrip("\0\x1a" if is_last else "\r\0\x1a")
                held_back = text[len(whole) :][:_BYTES_THAT_TELL]
                yield _tidied(whole, path)
                content = stream.read(later_bytes)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None


def read_text(path: Path, most_bytes: int = -1) -> str:
    """A file's whole text, or that of its first bytes."""
    pieces = text_pieces(path, most_bytes, -1)
    return "".join(pieces) if most_bytes < 0 else next(pieces, "")

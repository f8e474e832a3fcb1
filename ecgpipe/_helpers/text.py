"""The one place where a user's text file is decoded."""

import codecs
import re
from pathlib import Path

from ecgpipe.errors import InputError

UNREADABLE = "\ufffd"
UNREADABLE_ADVICE = "holds letters in an unknown code page; save the file as UTF-8"
# UTF-32 first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) and 0 not in others and b"\n" in others.replace(b"\r", b"\n"):
            return encoding
    return "utf-8"


def looks_like_text(head: bytes) -> bool:
    text = head.decode(_encoding(head), errors="replace").rstrip("\0\x1a")
    return bool(text) and not re.search(r"[\x00-\x08\x0e-\x1f]", text) and text.count(UNREADABLE) < 0.3 * len(text)


def read_text(path: Path, most_bytes: int = -1) -> str:
    """A file's text with plain line ends: UTF-8, UTF-16 or UTF-32, and failing those Windows-1252."""
    try:
        with path.open("rb") as stream:
            content = stream.read(most_bytes)
    except OSError as error:
        raise InputError(f"{path}: cannot be opened: {error.strerror}") from None
    try:
        text = codecs.getincrementaldecoder(_encoding(content[:400]))().decode(content, final=most_bytes < 0)
    except UnicodeError:
        # Runs of such bytes are another code page, or UTF-8 with a stray byte. Where that text matters, it is refused.
        text = re.sub(r"[^\x00-\x7f]{3,}|[ÂÃ][^\x00-\x7f]", UNREADABLE, content.decode("cp1252", errors="replace"))
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: is not text, or is damaged; save it again as UTF-8")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\0\x1a"))

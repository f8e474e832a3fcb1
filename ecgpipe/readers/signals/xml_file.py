"""The XML formats: decode and parse a file safely, and hand it to the reader for its root element."""

import codecs
import re
from io import StringIO
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from ecgpipe._helpers.text import encoding_of
from ecgpipe.errors import InputError
from ecgpipe.readers.channels import Contents
from ecgpipe.readers.limits import MAX_XML_DEPTH, refuse_beyond
from ecgpipe.readers.signals.aecg import aecg_contents
from ecgpipe.readers.signals.muse import muse_contents
from ecgpipe.readers.signals.philips import philips_contents

_READER_OF_ROOT = {"AnnotatedECG": aecg_contents, "RestingECG": muse_contents, "restingecgdata": philips_contents}
# Devices declare the national standard and write Windows's superset of it.
_SUPERSETS = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949", "big5": "cp950"}
# What devices copy from a name field into the file, although XML forbids it.
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&(?!#?\w+;)")


def _decoded(content: bytes) -> str:
    """Only the ASCII of a file matters here, so a name that cannot be decoded does no harm."""
    encoding = encoding_of(content)
    if content.startswith((b"<\0", b"\0<")):
        encoding = "utf-16-le" if content[0] else "utf-16-be"
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", content)
    if declared:
        try:
            encoding = _SUPERSETS.get(codecs.lookup(declared[1].decode()).name, "utf-8")
        except LookupError:
            encoding = "utf-8"
    text = content.decode(encoding, errors="replace").lstrip("\ufeff \t\r\n")
    return _FORBIDDEN.sub(" ", re.sub(r"\A<\?xml[^>]*>", "", text))


def _parse(path: Path) -> Element:
    """The root, with the namespaces taken off all tags."""
    depth, root = 0, Element("")
    try:
        for event, element in iterparse(StringIO(_decoded(path.read_bytes())), ("start", "end")):
            if event == "end":
                depth -= 1
                continue
            element.tag = element.tag.rpartition("}")[2]
            if depth == 0:
                root = element
                if root.tag not in _READER_OF_ROOT:
                    raise InputError(
                        f"{path}: is XML but not HL7 aECG, GE MUSE or Philips; export FDA-XML, SCP-ECG or DICOM"
                    )
            depth += 1
            refuse_beyond(path, depth, MAX_XML_DEPTH, "levels of nesting", "export it again")
    except DefusedXmlException:
        raise InputError(
            f"{path}: declares XML entities, which are not expanded; export it again without them"
        ) from None
    except ParseError as error:
        raise InputError(
            f"{path}: is damaged or cut short XML (line {error.position[0]}); copy or export it again"
        ) from None
    return root


def read_xml(path: Path) -> Contents:
    root = _parse(path)
    return _READER_OF_ROOT[root.tag](root, path)

"""Text and XML on their way through libSBML, so that text stays text.

libSBML leaves an `&` unescaped where what follows looks like a reference, so the text `&#1;` would
be written as a character that XML forbids. It is never shown one: a stand-in takes its place.

COPASI writes notes and annotations out again, and makes ill-formed XML of such text and of `]]>`.
So both are parted in two, by something that does not show.
"""

import re
import sys
from typing import Any
from xml.dom import minidom
from xml.parsers.expat import ExpatError
from xml.sax.saxutils import escape

XHTML = "http://www.w3.org/1999/xhtml"

_AMPERSAND = "\ufdd0"  # Unicode keeps this one for a program's own use
_NOT_XML = re.compile(f"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff{_AMPERSAND}]")
_TO_PART = re.compile(f"(?<={_AMPERSAND})(?=#x?[0-9A-Fa-f]+;)|(?<=]])(?=>|&gt;)")
_WORD_JOINER = "\u2060"

# Tools show notes in a browser, where these would run or fetch code.
_SHOWN = (None, XHTML, "http://www.w3.org/2000/svg", "http://www.w3.org/1998/Math/MathML")
_LIVE = re.compile(
    r"(?i)script|i?frame|frameset|object|embed|applet|base|link|meta|form|animate|set|handler"
)
_LIVE_ADDRESS = re.compile(r"(?i)(java|vb)script:|data:(?!image/(png|jpeg|gif))")


def hidden(text: str) -> str:
    """Plain text, as libSBML may be given it."""
    return _NOT_XML.sub(" ", text).replace("&", _AMPERSAND)


def revealed(xml: str) -> str:
    """What libSBML wrote from hidden text, as it should have written it."""
    return xml.replace(_AMPERSAND, "&amp;")


def mended(xml: str) -> str:
    """A reference to a character that XML forbids was text, until some tool's libSBML wrote it."""

    def as_meant(found: re.Match[str]) -> str:
        code = int(found[1]) if found[1] else int(found[2], 16)
        is_allowed = code <= sys.maxunicode and not _NOT_XML.match(chr(code))
        return found[0] if is_allowed else escape(found[0])

    return re.sub(r"&#(?:([0-9]{1,99})|x([0-9A-Fa-f]{1,99}));", as_meant, xml)


def xhtml(text: str) -> str:
    """Plain text as hidden paragraphs."""
    paragraphs = (escape(part.strip()) for part in hidden(text).split("\n\n"))
    body = "".join(f"<p>{part}</p>" for part in paragraphs if part)
    return f'<body xmlns="{XHTML}">{_TO_PART.sub("<span/>", body)}</body>'


def inert(xml: str) -> str | None:
    """An element with its text hidden and nothing in it that runs. None if it is not XML."""
    try:
        root = minidom.parseString(_NOT_XML.sub(" ", xml)).documentElement
        assert root is not None
        _disarm(root)
        return root.toxml()
    except (ExpatError, RecursionError, ValueError):
        return None


def _parted(text: str) -> str:
    return _TO_PART.sub(_WORD_JOINER, hidden(text))


def _disarm(element: Any) -> None:
    is_shown = element.namespaceURI in _SHOWN
    for each in list(element.attributes.values()):
        address = re.sub(r"\s", "", each.value)
        if is_shown and (each.name.lower().startswith("on") or _LIVE_ADDRESS.match(address)):
            element.removeAttributeNode(each)
        else:
            each.value = _parted(each.value)
    for child in list(element.childNodes):
        if isinstance(child, minidom.Text):
            child.data = _parted(child.data)
        elif not isinstance(child, minidom.Element) or (
            child.namespaceURI in _SHOWN and _LIVE.fullmatch(child.tagName.rpartition(":")[2])
        ):
            element.removeChild(child)
        else:
            _disarm(child)


def text_of(node: Any) -> str:
    """One of libSBML's nodes as XML. This spoils the node."""
    written: str = node.toXMLString()
    if "&" not in written:
        return written
    pending = [node]
    while pending:
        each = pending.pop()
        pending += map(each.getChild, range(each.getNumChildren()))
        if each.isText():
            each.setCharacters(hidden(each.getCharacters()))
        for index in range(each.getAttributesLength()):
            if "&" in (value := each.getAttrValue(index)):
                name, uri = each.getAttrName(index), each.getAttrURI(index)
                each.addAttr(name, hidden(value), uri, each.getAttrPrefix(index))
    return revealed(node.toXMLString())

"""A stream's XML description, read and written."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pylsl

from streamer.signals.streams import Channel, Stream
from streamer.signals.units import SCALE_TAGS, applicable_scale

_MOST_DEPTH = 64  # What lies deeper is passed over. Python would run out of stack.


def _text(element: Element, *tags: str) -> str:
    return next((text for tag in tags if (text := (element.findtext(tag) or "").strip())), "")


def _decoded(read: Callable[[], str]) -> str:
    try:
        return read()
    except UnicodeDecodeError as error:  # Windows drivers send "µV" in their code page.
        return error.object.decode("cp1252", "replace")


def _for_xml(text: str) -> str:
    return re.sub("[\0-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def identity_of(info: Any) -> dict[str, str]:
    """The texts that tell streams apart."""
    readers = {
        "name": info.name,
        "type": info.type,
        "source_id": info.source_id,
        "host": info.hostname,
    }
    return {key: _decoded(read) for key, read in readers.items()}


def _escaped(tag: str) -> str:
    """liblsl takes names that Python's parser refuses. Spelt out, they pass it and come back."""
    return re.sub(r"^[^A-Za-z_]|[^A-Za-z0-9_.-]|_(?=x)", lambda odd: f"_x{ord(odd[0]):x}_", tag)


def _unescaped(tag: str) -> str:
    return re.sub(r"_x([0-9a-f]+)_", lambda code: chr(int(code[1], 16)), tag)


def _tree(node: Any, depth: int = 0) -> Element:
    """Walk liblsl's own tree, since the text it prints for control characters is not valid XML."""
    element = Element(_escaped(_decoded(node.name)))
    child = node.first_child()
    while not child.empty():
        if child.is_text():
            element.text = (element.text or "") + _for_xml(_decoded(child.value))
        elif depth < _MOST_DEPTH:
            element.append(_tree(child, depth + 1))
        child = child.next_sibling()
    return element


def elements_of(text: str) -> list[Element]:
    return list(ElementTree.fromstring(f"<all>{text}</all>"))


def _xml(element: Element) -> str:
    return ElementTree.tostring(element, encoding="unicode")


def read_stream(info: Any) -> Stream:
    """From an inlet's full `StreamInfo`; a resolver's has an empty description."""
    description = _tree(info.desc())
    form = {pylsl.cf_float32: "float32", pylsl.cf_double64: "double64"}.get(
        info.channel_format(), ""
    )
    channels = [
        # Polar and Mentalab put the label under "name".
        Channel(
            _text(each, "label", "name"),
            _text(each, "type"),
            _text(each, "unit"),
            _xml(each),
            applicable_scale(_text(each, *SCALE_TAGS), _text(each, "unit"), form),
        )
        for each in description.findall("channels/channel")[: info.channel_count()]
    ]
    channels += [Channel()] * (info.channel_count() - len(channels))
    rest = defaultdict[str, str](str)
    for element in description:
        if element.tag == "channels":
            element[:] = [each for each in element if each.tag != "channel"]
        rest[element.tag] += _xml(element)
    named = identity_of(info)
    return Stream(
        name=named["name"],
        rate_hz=info.nominal_srate(),
        channels=tuple(channels),
        type=named["type"],
        source_id=named["source_id"],
        host=named["host"],
        fits_float32=info.channel_format() in (pylsl.cf_float32, pylsl.cf_int16, pylsl.cf_int8),
        metadata_xml=dict(rest),
    )


def _append(parent: Any, element: Element) -> None:
    if element.text or not len(element):
        parent.append_child_value(_unescaped(element.tag), element.text or "")
    else:
        parent.append_child(_unescaped(element.tag))
    for child in element:
        _append(parent.last_child(), child)


def element_from(tag: str, content: Mapping[str, Any]) -> str:
    """XML for nested values. A list repeats its tag."""

    def build(name: str, value: Any) -> Element:
        element = Element(name)
        if not isinstance(value, Mapping):
            element.text = _for_xml(str(value))
            return element
        for key, inner in value.items():
            element.extend(build(key, each) for each in (inner if type(inner) is list else [inner]))
        return element

    return _xml(build(tag, content))


def _channel_element(channel: Channel) -> Element:
    element = ElementTree.fromstring(channel.metadata_xml or "<channel/>")
    for tag in ("label", "type", "unit"):
        if (field := element.find(tag)) is None:
            field = ElementTree.SubElement(element, tag)
        field.text = _for_xml(getattr(channel, tag))
    if channel.scale:  # Once it has been applied, a consumer must not apply it again.
        for field in (each for each in element if each.tag in SCALE_TAGS):
            field.text = repr(channel.scale).removesuffix(".0")
    return element


def stream_info(stream: Stream, channel_format: str = "float32") -> Any:
    """The `StreamInfo` for an outlet."""
    info = pylsl.StreamInfo(
        stream.name,
        stream.type,
        len(stream.channels),
        stream.rate_hz,
        channel_format,
        stream.source_id,
    )
    channels = info.desc().append_child("channels")
    for channel in stream.channels:
        _append(channels, _channel_element(channel))
    for element in elements_of("".join(stream.metadata_xml.values())):
        for each in element if element.tag == "channels" else [element]:
            _append(channels if element.tag == "channels" else info.desc(), each)
    return info

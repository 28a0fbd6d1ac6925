"""A stream's XML description, read and written."""

from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import pylsl

from streamer.signals.streams import Channel, Stream


def _text(element: Element, *tags: str) -> str:
    return next((text for tag in tags if (text := (element.findtext(tag) or "").strip())), "")


def _tree(node: Any) -> Element:
    """Walk liblsl's own tree, since the text it prints for control characters is not valid XML."""
    element = Element(node.name())
    child = node.first_child()
    while not child.empty():
        if child.is_text():
            element.text = "".join(
                c if c >= " " or c in "\t\n" else "\ufffd" for c in _value(child)
            )
        else:
            element.append(_tree(child))
        child = child.next_sibling()
    return element


def _value(node: Any) -> str:
    try:
        return str(node.value())
    except UnicodeDecodeError as error:  # Windows drivers send "µV" in their code page.
        return error.object.decode("cp1252", "replace")


def _xml(element: Element) -> str:
    return ElementTree.tostring(element, encoding="unicode")


def read_stream(info: Any) -> Stream:
    """From an inlet's full `StreamInfo`; a resolver's has an empty description."""
    description = _tree(info.desc())
    channels = [
        # Polar and Mentalab put the label under "name".
        Channel(_text(each, "label", "name"), _text(each, "type"), _text(each, "unit"), _xml(each))
        for each in description.findall("channels/channel")[: info.channel_count()]
    ]
    channels += [Channel()] * (info.channel_count() - len(channels))
    return Stream(
        name=info.name(),
        rate_hz=info.nominal_srate(),
        channels=tuple(channels),
        type=info.type(),
        source_id=info.source_id(),
        host=info.hostname(),
        metadata_xml={each.tag: _xml(each) for each in description if each.tag != "channels"},
    )


def _append(parent: Any, element: Element) -> None:
    if len(element) == 0:
        parent.append_child_value(element.tag, element.text or "")
        return
    node = parent.append_child(element.tag)
    for child in element:
        _append(node, child)


def element_from(tag: str, content: Mapping[str, Any]) -> str:
    """XML for nested values. A list repeats its tag."""

    def build(name: str, value: Any) -> Element:
        element = Element(name)
        if not isinstance(value, Mapping):
            element.text = str(value)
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
        field.text = getattr(channel, tag)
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
    for text in stream.metadata_xml.values():
        _append(info.desc(), ElementTree.fromstring(text))
    return info

"""XDF files with any streams."""

import struct
from typing import NamedTuple
from xml.sax.saxutils import escape

import numpy as np


class XdfStream(NamedTuple):
    name: str
    type: str
    rate_hz: float
    channels: list[dict[str, str]]
    stamps_s: object
    rows: object
    """Numbers, or one text a sample."""
    form: str = "double64"


def _chunk(tag, content):
    return b"\4" + struct.pack("<IH", len(content) + 2, tag) + content


def write_streams(path, streams, start=None):
    date = f"<datetime>{start.isoformat()}</datetime>" if start else ""
    data = b"XDF:" + _chunk(1, f"<info><version>1.0</version>{date}</info>".encode())
    for number, stream in enumerate(streams):
        channels = "".join(
            "<channel>" + "".join(f"<{k}>{escape(v)}</{k}>" for k, v in each.items()) + "</channel>"
            for each in stream.channels
        )
        info = (
            f"<info><name>{stream.name}</name><type>{stream.type}</type>"
            f"<nominal_srate>{stream.rate_hz}</nominal_srate>"
            f"<channel_count>{len(stream.channels)}</channel_count>"
            f"<desc><channels>{channels}</channels></desc>"
            f"<channel_format>{stream.form}</channel_format></info>"
        )
        if stream.form == "string":
            values = [b"\1" + bytes([len(each.encode())]) + each.encode() for each in stream.rows]
        else:
            values = [
                each.tobytes()
                for each in np.asarray(stream.rows, stream.form.replace("double", "float"))
            ]
        pairs = zip(stream.stamps_s, values, strict=True)
        body = b"".join(b"\10" + struct.pack("<d", at) + row for at, row in pairs)
        head = struct.pack("<I", number)
        data += _chunk(2, head + info.encode())
        data += _chunk(3, head + b"\4" + struct.pack("<I", len(values)) + body)
    path.write_bytes(data)
    return path

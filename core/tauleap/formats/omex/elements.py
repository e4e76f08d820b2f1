"""XML as a tree without namespaces, which files in archives often get wrong."""

from __future__ import annotations

import re
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from tauleap.exceptions import ModelError

OFFSET = "<offset>"  # an attribute of every element: where its tag starts in the text's UTF-8
END = "<end>"  # and where its end tag does, if it has one


def parse_xml(text: str) -> Element:
    builder, parser = TreeBuilder(), expat.ParserCreate("utf-8")
    data = text.encode()
    head = re.match(rb"\s*+(<\?xml[^>]*+>)?", data)
    skipped = head.end() if head else 0  # blank lines before the declaration would break the XML

    def start(tag: str, attributes: dict[str, str]) -> None:
        builder.start(tag.rpartition(":")[2], {**attributes, OFFSET: str(skipped + parser.CurrentByteIndex)})

    def end(tag: str) -> None:
        builder.end(tag.rpartition(":")[2]).set(END, str(skipped + parser.CurrentByteIndex))

    def refuse_doctype(*declaration: object) -> None:
        raise ModelError("A DOCTYPE is refused, because its entities could read files.", "Delete it.")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(data[skipped:], True)
    except expat.ExpatError as fault:
        line = fault.lineno + data.count(b"\n", 0, skipped)
        raise ModelError(
            f"Line {line}: the XML is broken ({expat.ErrorString(fault.code)}).", "Mend that line."
        ) from None
    return builder.close()

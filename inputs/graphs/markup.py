"""XML for GraphML and GEXF. Tags are matched without their namespace, which old writers got wrong."""

import io
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from cliquegossip.basics import limits
from cliquegossip.basics.errors import InputError
from cliquegossip.inputs.source import Source


def has_root(file: Source, tag: str) -> bool:
    return file.starts(rf"\s*(?=<)(?s:.*?)<(\w+:)?{tag}\b")


def elements(file: Source) -> Iterator[tuple[Element, int]]:
    """Yield each element, with its depth, as it closes."""
    depth = 0
    try:
        for event, element in iterparse(io.StringIO(file.text.lstrip()), ("start", "end")):
            if event == "start":
                depth += 1
                limits.NESTING.check(depth, file.path)
                element.tag = element.tag.rpartition("}")[2]
            else:
                depth -= 1
                yield element, depth
    except DefusedXmlException:
        raise InputError(f"{file.path}: declares XML entities, which are never expanded.") from None
    except ParseError as error:
        raise InputError(f"{file.path}: not well-formed XML: {error}.") from None

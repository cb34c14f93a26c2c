"""XML as plain data: no document type, so no entity is expanded and nothing is fetched."""

from xml.etree import ElementTree
from xml.parsers import expat

from cascade_db.errors import CascadeError
from cascade_db.inputs.files import MAX_DEPTH, refusing


def check_xml(data: bytes, name: str) -> str:
    """Refuse XML that is broken, declares a document type or nests too deep. Return its root's tag.

    The tag is the namespace, a space and the local name. Call this before handing a file to another library's parser.
    """
    parser = expat.ParserCreate(namespace_separator=" ")
    path: list[str] = []
    root = ""

    def enter(tag: str, _: object) -> None:
        nonlocal root
        root = root or tag
        path.append(tag)
        if len(path) > MAX_DEPTH:
            raise CascadeError(f"{name} is nested more than {MAX_DEPTH} deep, which is the limit. Check the file.")

    def refuse_doctype(*_: object) -> None:
        raise CascadeError(
            f"{name}:{parser.CurrentLineNumber}: it has a DOCTYPE, which can define entities, and those are never "
            "expanded. Remove the DOCTYPE, and write out any entity."
        )

    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler = enter
    parser.EndElementHandler = lambda _: path.pop()
    with refusing(name, "XML"):
        parser.Parse(data, True)
    return root


def parse_xml(data: bytes, name: str) -> ElementTree.Element:
    """Return the root element, with the namespaces taken off all tags."""
    check_xml(data, name)
    with refusing(name, "XML"):
        root = ElementTree.fromstring(data)
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root

"""Names, notes, SBO terms and annotations, to and from libSBML's elements."""

from typing import Any
from xml.sax.saxutils import escape

import libsbml

from converters.errors import warn
from converters.network import NO_META, Meta, Reference, plain_text
from converters.sbml.markup import hidden, inert, text_of, xhtml

SOURCE_URI = "urn:gibbsbridge:source"


def take_source(model: Any) -> str:
    """Remove our own annotation from a model, and return its text."""
    annotation = model.getAnnotation()
    for index in range(annotation.getNumChildren() if annotation else 0):
        child = annotation.getChild(index)
        if child.getURI() == SOURCE_URI:
            parts = [child.getChild(i).getCharacters() for i in range(child.getNumChildren())]
            model.removeTopLevelAnnotationElement(child.getName(), SOURCE_URI)
            return "".join(parts).strip()
    return ""


def put_source(model: Any, source: str) -> None:
    element = f'<gibbsbridge:source xmlns:gibbsbridge="{SOURCE_URI}">'
    model.appendAnnotation(f"{element}{escape(hidden(source))}</gibbsbridge:source>")


def read_meta(element: Any) -> Meta:
    meta = Meta(
        name=element.getName() if element.getLevel() > 1 else "",
        notes=_xml_of(element, element.getNotes()) if element.isSetNotes() else "",
        sbo=element.getSBOTerm() if element.isSetSBOTerm() else None,
        references=_references(element),
        metaid=element.getMetaId(),
        annotation=_xml_of(element, element.getAnnotation()) if element.isSetAnnotation() else "",
    )
    return NO_META if meta == NO_META else meta


def _xml_of(element: Any, node: Any) -> str:
    """The node as text that stands alone: it declares the prefixes that the document did."""
    if node is None or node.getNumChildren() == 0:
        return ""
    node = node.clone()
    text: str = node.toXMLString()
    for outer in (node.getNamespaces(), element.getSBMLDocument().getNamespaces()):
        for index in range(outer.getLength()):
            prefix = outer.getPrefix(index)
            if prefix and f"{prefix}:" in text:
                for child in map(node.getChild, range(node.getNumChildren())):
                    if child.isElement() and not child.hasNamespacePrefix(prefix):
                        child.addNamespace(outer.getURI(index), prefix)
    return text_of(node)


def read_message(constraint: Any) -> str:
    return _xml_of(constraint, constraint.getMessage())


def write_message(constraint: Any, message: str) -> None:
    for xml in filter(None, [inert(message), f"<message>{xhtml(message)}</message>"]):
        node = libsbml.XMLNode.convertStringToXMLNode(xml)
        if node is not None and constraint.setMessage(node) == libsbml.LIBSBML_OPERATION_SUCCESS:
            return


def _references(element: Any) -> tuple[Reference, ...]:
    found = []
    for term in map(element.getCVTerm, range(element.getNumCVTerms())):
        if term.getQualifierType() == libsbml.MODEL_QUALIFIER:
            qualifier = (
                f"bqmodel:{libsbml.ModelQualifierType_toString(term.getModelQualifierType())}"
            )
        else:
            kind = term.getBiologicalQualifierType()
            qualifier = f"bqbiol:{libsbml.BiolQualifierType_toString(kind)}"
        found += [
            Reference(qualifier, term.getResourceURI(i)) for i in range(term.getNumResources())
        ]
    return tuple(found)


def write_meta(element: Any, meta: Meta) -> None:
    if meta is NO_META:
        return
    if meta.name:
        element.setName(hidden(meta.name))
    if meta.sbo is not None:
        element.setSBOTerm(meta.sbo)
    if meta.metaid or meta.references:
        element.setMetaId(f"meta_{element.getElementName()}_{element.getId()}")
    if meta.metaid:
        element.setMetaId(hidden(meta.metaid))  # libSBML takes it only if it is valid
    if meta.notes:
        _write_notes(element, meta.notes)
    if meta.annotation:
        xml = inert(meta.annotation)
        if xml is None or element.setAnnotation(xml) != libsbml.LIBSBML_OPERATION_SUCCESS:
            warn(f"the annotation of {element.getId()!r} is not valid, and is left out")
    else:
        for reference in meta.references:
            _write_reference(element, reference)


def _write_notes(element: Any, notes: str) -> None:
    if notes.startswith("<notes") and (xml := inert(notes)):
        if element.setNotes(xml) == libsbml.LIBSBML_OPERATION_SUCCESS:
            return
        # Level 1 and early Level 2 took any markup; later ones take only XHTML.
        notes = plain_text(notes)
    element.setNotes(xhtml(notes))


def _write_reference(element: Any, reference: Reference) -> None:
    family, _, relation = reference.qualifier.partition(":")
    term = libsbml.CVTerm()
    if family == "bqmodel":
        term.setQualifierType(libsbml.MODEL_QUALIFIER)
        term.setModelQualifierType(hidden(relation))
    else:
        term.setQualifierType(libsbml.BIOLOGICAL_QUALIFIER)
        term.setBiologicalQualifierType(hidden(relation))
    term.addResource(hidden(reference.uri))
    if element.addCVTerm(term) != libsbml.LIBSBML_OPERATION_SUCCESS:
        warn(f"{relation!r} on {element.getId()!r} is no MIRIAM qualifier, and is left out")

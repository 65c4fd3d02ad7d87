"""A define.xml as plain values, with each reference replaced by what it points to. It shares no code with adam."""

from lxml import etree

_REFERENCES = {"ItemOID", "MethodOID", "CommentOID", "CodeListOID", "ValueListOID", "WhereClauseOID", "StandardOID"}
_REFERENCES |= {"leafID", "ArchiveLocationID", "ItemGroupOID", "ParameterOID"}
# Identifiers are each writer's own, and the order of the elements says what OrderNumber does.
_OWN = {"OID", "ID", "lang"}


def local(name):
    return name.rpartition("}")[2]


def references(root):
    return {value for each in root.iter("{*}*") for name, value in each.items() if local(name) in _REFERENCES}


def dangling_or_unused(root):
    """A dataset needs nothing to point to it."""
    known = definitions(root)
    datasets = {oid for oid, each in known.items() if local(each.tag) == "ItemGroupDef"}
    return (references(root) | datasets) ^ set(known)


def definitions(root):
    version = root.find(".//{*}MetaDataVersion")
    named = ((each.get("OID") or each.get("ID"), each) for each in version.iterdescendants("{*}*"))
    return {oid: each for oid, each in named if oid and local(each.tag) not in ("ResultDisplay", "AnalysisResult")}


def metadata(path):
    """Lines of `where: what`, so that two files can be told apart line by line."""
    root = etree.parse(path).getroot()
    known = definitions(root)
    datasets = {
        ref.get("ItemOID"): ref.getparent().get("Name") for ref in root.iterfind(".//{*}ItemGroupDef/{*}ItemRef")
    }

    def lines(element, at):
        tag = local(element.tag)
        if (element.text or "").strip():
            yield f"{at}: {element.text.strip()}"
        for name, value in ((local(name), value) for name, value in element.items()):
            if name not in _REFERENCES:
                yield from [f"{at}/@{name}: {value}"] * (name not in _OWN)
            elif tag in ("RangeCheck", "AnalysisVariable", "AnalysisResult") or name == "ItemGroupOID":
                yield f"{at}/@{name}: {datasets.get(value)}.{known[value].get('Name')}"
            else:
                yield from lines(known[value], f"{at}/{name}")
        seen = {}
        for child in element.iterchildren("{*}*"):
            kind = local(child.tag)
            seen[kind] = seen.get(kind, 0) + 1
            yield from lines(child, f"{at}/{kind}[{child.get('Name') if kind == 'ItemGroupDef' else seen[kind]}]")

    parts = (
        "GlobalVariables",
        "Standards",
        "SupplementalDoc",
        "AnnotatedCRF",
        "ItemGroupDef",
        "AnalysisResultDisplays",
    )
    found = (each for part in parts for each in root.iterfind(f".//{{*}}{part}"))
    return {line for each in found for line in lines(each, f"{local(each.tag)}[{each.get('Name')}]")}

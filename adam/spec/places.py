"""From an element of the define.xml that a build wrote, back to the spec, which is where it can be mended."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING

from adam.errors import Place
from adam.spec import rows
from adam.spec.model import Spec
from adam.spec.sheets import plain

if TYPE_CHECKING:
    from adam.formats.xml import Element


def cell_behind(element: Element, spec: Spec, *, is_guide: bool = False) -> str:
    """Blank if no row is known to have given the element. `is_guide` asks for the cell that names the standard."""
    nearest = (_place(each, spec) for each in (element, *element.iterancestors()))
    place = _attribute(spec, "standardname") if is_guide else next(filter(None, nearest), None)
    # A report must not depend on the folder that the build was run from.
    return str(replace(place, file=PurePath(place.file).name)) if place else ""


def _attribute(spec: Spec, name: str) -> Place | None:
    return next((row.at("value") for row in spec.attributes if plain(row.attribute) == name), None)


def _place(element: Element, spec: Spec) -> Place | None:
    tag = str(element.tag).rpartition("}")[2]
    name = (element.get("OID") or element.get("ItemOID") or "").partition(".")[2].upper()
    if tag == "leaf":
        href = next((text for key, text in element.items() if str(key).endswith("href")), "")
        return _only(row.at("href") for row in spec.documents if row.href == href)
    if tag == "Standard":
        named = plain(element.get("PublishingSet") or element.get("Name", "")), element.get("Version")
        if place := _only(r.place for r in spec.standards if (plain(r.publishing_set or r.name), r.version) == named):
            return place
        is_the_studys = named == (plain(spec.study.standard_name), spec.study.named_version)
        return _attribute(spec, "standardname") if is_the_studys else None
    if tag == "ItemGroupDef":
        return _only(row.place for row in spec.datasets if row.dataset == name)
    if tag in ("ItemDef", "ItemRef", "ValueListDef"):
        # A value level's OID goes on after its variable's.
        levels = name.count(".") > 1 or tag == "ValueListDef"
        described: Iterable[rows.Derived] = spec.value_levels if levels else spec.variables
        return _only(row.place for row in described if f"{name}.".startswith(f"{row.target}."))
    if tag in ("CodeListItem", "EnumeratedItem") and (parent := element.getparent()) is not None:
        terms = spec.codelist(parent.get("OID", "").partition(".")[2])
        return _only(row.place for row in terms if row.term == element.get("CodedValue"))
    sheets: dict[str, Iterable[rows.Term | rows.Dictionary | rows.Method | rows.Comment | rows.WhereClause]] = {
        "CodeList": (*spec.terms, *spec.dictionaries),
        "MethodDef": spec.methods,
        "CommentDef": spec.comments,
        "WhereClauseDef": spec.where_clauses,
    }
    return next((row.place for row in sheets.get(tag, ()) if row.id.upper() == name), None)


def _only(places: Iterable[Place]) -> Place | None:
    found = set(places)
    return found.pop() if len(found) == 1 else None

"""A Define-XML 2.0 or 2.1 file as the checks see it. It may be faulty in any way, so nothing is taken to be there."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from urllib.parse import unquote

from adam.errors import DataError
from adam.formats.define_xml import ARM, DEF, DEF_2_0, ODM, XLINK
from adam.formats.xml import Element

NUMERIC = ("integer", "float")
_LANGUAGE = "{http://www.w3.org/XML/1998/namespace}lang"


@dataclass(frozen=True)
class Case:
    """One place where a rule is broken. It concerns the element's dataset and variable, unless it names its own."""

    element: Element | None
    detail: str = ""
    dataset: str = ""
    variable: str = ""
    # The records at fault, where the rule is about records: how many, and the first of them in words.
    count: int = 1
    records: tuple[str, ...] = ()


@dataclass(frozen=True)
class Item:
    """A variable or one of its value levels: an ItemRef, and the ItemDef that it leads to."""

    ref: Element
    definition: Element
    # The variable's name, for a value level too.
    name: str
    levels: list[Item] = field(default_factory=list)

    @property
    def data_type(self) -> str:
        return self.definition.get("DataType", "")


@dataclass(frozen=True)
class Group:
    element: Element
    name: str
    # In the order of their OrderNumbers.
    variables: list[Item]
    # Whether every ItemRef led to a variable.
    is_whole: bool


def whole_number(text: str | None) -> int | None:
    return int(text) if text and re.fullmatch(r"\s*\+?[0-9]{1,18}\s*", text) else None


def tag_of(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def local_path(href: str) -> str | None:
    """The file that a link names, or None for an address on the web."""
    if re.match(r"(https?|ftp)://", href, re.IGNORECASE):
        return None
    return posixpath.normpath(unquote(href.strip().partition("#")[0]).replace("\\", "/"))


def stylesheets(root: Element) -> list[tuple[Element, str]]:
    before = root.itersiblings(preceding=True)
    return [(each, each.get("href") or "") for each in before if getattr(each, "target", "") == "xml-stylesheet"]


def leaves(root: Element) -> list[tuple[Element, str]]:
    """Each def:leaf with its link, in any version of Define-XML."""
    return [(leaf, leaf.get(f"{{{XLINK}}}href", "")) for leaf in root.iter("{*}leaf")]


class Document:
    def __init__(self, root: Element, name: str) -> None:
        """Raises DataError for anything but Define-XML 2.0 or 2.1."""
        self.root = root
        versions = self.root.findall("{*}Study/{*}MetaDataVersion")
        if tag_of(self.root) != "ODM" or len(versions) != 1:
            raise DataError(f"{name}: this is not a define.xml, which is an ODM element with one MetaDataVersion.")
        self.metadata = versions[0]
        # The namespace that is used counts before one that is only declared.
        spaces = [str(key)[1:].partition("}")[0] for key in self.metadata.attrib] + list(self.metadata.nsmap.values())
        space = next((space for space in spaces if space.startswith("http://www.cdisc.org/ns/def/")), "")
        if space not in (DEF, DEF_2_0):
            found = f"Define-XML {space.rpartition('/v')[2]}" if space else "ODM without the namespace of Define-XML"
            raise DataError(f"{name}: this is {found}. Only Define-XML 2.0 and 2.1 can be checked.")
        if self.root.tag != f"{{{ODM}}}ODM":
            raise DataError(f"{name}: the ODM element must be in the namespace {ODM}.")
        self.is_2_1 = space == DEF
        self._spaces = {"": ODM, "def": space, "arm": ARM, "xlink": XLINK}
        self._indexes: dict[str, dict[str, Element]] = {}

    def all(self, path: str, within: Element | None = None) -> list[Element]:
        return (self.metadata if within is None else within).findall(path, self._spaces)

    def get(self, element: Element, attribute: str) -> str:
        prefix, _, name = attribute.rpartition(":")
        return element.get(f"{{{self._spaces[prefix]}}}{name}" if prefix else name, "")

    def text(self, element: Element, child: str = "Description") -> str:
        """In English, if there are several languages."""
        texts = self.all(f"{child}/TranslatedText", element)
        texts.sort(key=lambda text: not text.get(_LANGUAGE, "en").lower().startswith("en"))
        return (texts[0].text or "").strip() if texts else ""

    def defined(self, tag: str) -> dict[str, Element]:
        """The elements of one kind by their identifiers. Of two with one identifier, the first."""
        if tag not in self._indexes:
            self._indexes[tag] = {self.identifier(each): each for each in reversed(self.all(f".//{tag}"))}
        return self._indexes[tag]

    def identifier(self, element: Element) -> str:
        return element.get("OID") or element.get("ID", "")

    def codelist(self, item: Item) -> Element | None:
        refs = self.all("CodeListRef", item.definition)
        return self.defined("CodeList").get(refs[0].get("CodeListOID", "")) if refs else None

    def terms(self, codelist: Element) -> list[Element]:
        return self.all("CodeListItem", codelist) + self.all("EnumeratedItem", codelist)

    @cached_property
    def groups(self) -> list[Group]:
        groups = []
        for element in self.all("ItemGroupDef"):
            refs = self.all("ItemRef", element)
            if all(whole_number(ref.get("OrderNumber")) is not None for ref in refs):
                refs.sort(key=lambda ref: int(ref.get("OrderNumber", "")))
            variables = list(self._items(refs, ""))
            name = element.get("Name", "").strip().upper()
            groups.append(Group(element, name, variables, len(variables) == len(refs)))
        return groups

    def _items(self, refs: list[Element], variable: str) -> Iterator[Item]:
        for ref in refs:
            if (definition := self.defined("ItemDef").get(ref.get("ItemOID", ""))) is None:
                continue
            item = Item(ref, definition, variable or definition.get("Name", "").strip().upper())
            for values in self._value_lists(definition) if item.name and not variable else ():
                item.levels.extend(self._items(self.all("ItemRef", values), item.name))
            yield item

    def _value_lists(self, definition: Element) -> list[Element]:
        oids = (ref.get("ValueListOID", "") for ref in self.all("def:ValueListRef", definition))
        return [self.defined("def:ValueListDef")[oid] for oid in oids if oid in self.defined("def:ValueListDef")]

    @cached_property
    def variables(self) -> list[Item]:
        return [variable for group in self.groups for variable in group.variables]

    @cached_property
    def items(self) -> list[Item]:
        return [item for variable in self.variables for item in (variable, *variable.levels)]

    @cached_property
    def _places(self) -> dict[Element, set[tuple[str, str]]]:
        places: dict[Element, set[tuple[str, str]]] = {}
        for group in self.groups:
            places[group.element] = {(group.name, "")}
            for variable in group.variables:
                own = [each for item in (variable, *variable.levels) for each in (item.ref, item.definition)]
                for element in own + self._value_lists(variable.definition):
                    places.setdefault(element, set()).add((group.name, variable.name))
        return places

    def place(self, element: Element) -> tuple[str, str]:
        """The dataset and the variable that an element describes. Either is blank where several share it."""
        for each in (element, *element.iterancestors()):
            if each in self._places:
                datasets, variables = (set(names) for names in zip(*self._places[each], strict=True))
                return datasets.pop() if len(datasets) == 1 else "", variables.pop() if len(variables) == 1 else ""
        return "", ""

    @property
    def guide_version(self) -> str:
        """That of the ADaM guide, as the file states it."""
        stated = [(each.get("Name", ""), each.get("Version", "")) for each in self.all("def:Standards/def:Standard")]
        if not self.is_2_1:
            stated = [(self.get(self.metadata, "def:StandardName"), self.get(self.metadata, "def:StandardVersion"))]
        return next((version.strip() for name, version in stated if re.fullmatch("(?i)ADaM[- ]?IG", name)), "")

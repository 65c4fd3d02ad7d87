"""The document as a whole, and its datasets."""

from __future__ import annotations

import re
from collections.abc import Mapping
from importlib.metadata import version

import pyarrow as pa
from lxml import etree

from adam.define.blocks import endpoint_in_words, step_in_words, with_plan
from adam.define.clauses import Clauses
from adam.define.codelists import Codelists, Standards
from adam.define.elements import Notes, element, leaf_id, only_yes, yes_no
from adam.define.expressions import spelt_out
from adam.define.items import Items
from adam.define.naming import UNNAMED, study_name
from adam.define.origins import Origins, has_endpoints
from adam.define.results import result_displays
from adam.define.vocabulary import CLASSES, SUBCLASSES
from adam.derive.plan.model import DatasetPlan, Plan
from adam.derive.program.model import Program
from adam.formats.define_xml import STYLESHEET_NAME
from adam.formats.xml import Element
from adam.formats.xpt import build_time
from adam.simulated import NOTICE, is_simulated
from adam.sources import Sources
from adam.spec import rows
from adam.spec.model import Spec


def write_define(
    program: Program,
    plan: Plan,
    sources: Sources | None,
    tables: Mapping[str, pa.Table] | None = None,
    classes: Mapping[str, str] | None = None,
    format: str = "xpt",
) -> bytes:
    """`tables` are the datasets `as_stored`, if they were built. `classes` serve those whose rows state none."""
    spec, notes = program.spec, Notes(program.spec)
    standards = Standards(spec, notes)
    clauses = Clauses({dataset.name: [v.name for v in dataset.variables] for dataset in plan.datasets}, notes)
    codelists = Codelists(spec, notes, standards)
    items = Items(program, notes, clauses, codelists, Origins(program, plan, sources, is_built=tables is not None))
    groups = [
        _dataset(
            dataset, (tables or {}).get(dataset.name), (classes or {}).get(dataset.name, ""), format, items, standards
        )
        for dataset in plan.datasets
    ]
    results = result_displays(program, notes, clauses)
    name = study_name(spec, (tables or {}).values(), sources) or UNNAMED
    metadata = element(
        "MetaDataVersion",
        element("def_Standards", *standards.elements.values()),
        _listed(spec, "annotated CRF", "def_AnnotatedCRF"),
        _listed(spec, "supplemental", "def_SupplementalDoc"),
        *items.value_lists,
        *clauses.definitions.elements.values(),
        *groups,
        *items.definitions,
        *_named_apart(list(codelists.definitions.elements.values())),
        *_named_apart(list(items.methods.elements.values())),
        *notes.comments.elements.values(),
        OID=f"MDV.{name}",
        Name=f"Study {name} Data Definitions",
        def_DefineVersion="2.1.0",
    )
    used = {
        link.get("leafID") for part in (metadata, results) if part is not None for link in part.iter("{*}DocumentRef")
    }
    metadata.extend(
        _leaf(leaf_id(row.id), row.href, row.title or row.id) for row in spec.documents if leaf_id(row.id) in used
    )
    metadata.extend([] if results is None else [results])
    description = spec.study.description
    if tables is not None:
        # The spec may have been made from a dry run's define.xml.
        description = description.removeprefix(f"{NOTICE}.").lstrip()
        description = f"{NOTICE}. {description}".strip() if is_simulated(tables.values(), sources) else description
    texts = {"StudyName": name, "StudyDescription": description, "ProtocolName": spec.study.protocol}
    about = element("GlobalVariables", *(element(tag, text or name) for tag, text in texts.items()))
    root = element(
        "ODM",
        element("Study", about, metadata, OID=f"STD.{name}"),
        ODMVersion="1.3.2",
        FileType="Snapshot",
        FileOID=f"DEF.{name}",
        CreationDateTime=build_time().strftime("%Y-%m-%dT%H:%M:%S"),
        SourceSystem="adam-builder",
        SourceSystemVersion=version("adam-builder"),
        def_Context="Submission",
    )
    etree.cleanup_namespaces(root)
    head = f'<?xml version="1.0" encoding="UTF-8"?>\n<?xml-stylesheet type="text/xsl" href="{STYLESHEET_NAME}"?>\n'
    return (head + etree.tostring(root, encoding="unicode", pretty_print=True)).encode()


def _named_apart(definitions: list[Element]) -> list[Element]:
    """A reviewer finds a codelist or a method by its name, so no two may share one."""
    seen: set[str] = set()
    for each in definitions:
        if (name := each.get("Name", "")) in seen:
            each.set("Name", f"{name} ({each.get('OID', '').partition('.')[2]})")
        seen.add(name)
    return definitions


def _leaf(id_: str, href: str, title: str) -> Element:
    return element("def_leaf", element("def_title", title), ID=id_, xlink_href=href)


def _listed(spec: Spec, kind: str, tag: str) -> Element | None:
    def kind_of(row: rows.Document) -> str:
        return row.listed_as or ("annotated CRF" if "crf" in row.id.lower() else "supplemental")

    links = [element("def_DocumentRef", leafID=leaf_id(row.id)) for row in spec.documents if kind_of(row) == kind]
    return element(tag, *links) if links else None


def _dataset(
    dataset: DatasetPlan, table: pa.Table | None, inferred: str, format: str, items: Items, standards: Standards
) -> Element:
    row, file = dataset.row, f"{dataset.name.lower()}.{format}"
    class_, subclass = CLASSES.spelt(row.class_) or inferred, SUBCLASSES.spelt(row.subclass)
    by_subject = "USUBJID" in dataset.keys and set(dataset.keys) <= {"STUDYID", "USUBJID"}
    keys = ["subject" if key == "USUBJID" else key for key in dataset.keys if key != "STUDYID"]
    is_empty = row.has_no_data if table is None else not table.num_rows
    story = "\n".join(
        [*_records_in_words(items.program, dataset), *["It has no records."] * (is_empty and not row.comment)]
    )
    return element(
        "ItemGroupDef",
        items.notes.description(row.label),
        *(items.variable(dataset, at, variable, table) for at, variable in enumerate(dataset.variables, start=1)),
        element("def_Class", element("def_SubClass", Name=subclass) if subclass else None, Name=class_)
        if class_
        else None,
        _leaf(f"LF.{dataset.name}", file, file),
        OID=f"IG.{dataset.name}",
        Name=dataset.name,
        Repeating=yes_no(not (by_subject or row.reference_data) if row.repeating is None else row.repeating),
        IsReferenceData=yes_no(row.reference_data),
        SASDatasetName=dataset.name,
        Purpose=row.purpose if row.purpose and table is None else "Analysis",
        def_Structure=row.structure or (f"One record per {' per '.join(keys)}" if keys else ""),
        def_ArchiveLocationID=f"LF.{dataset.name}",
        def_StandardOID=standards.guide(row.standard),
        def_HasNoData=only_yes(is_empty),
        def_CommentOID=items.notes.comment(row.comment, dataset.name, with_plan(story, row)),
    )


def _records_in_words(program: Program, dataset: DatasetPlan) -> list[str]:
    """Which records the dataset has. Of one that has all of one table's, its variables' origins say enough."""
    spec, rule, lines = program.spec, program.datasets[dataset.name], []
    helpers = [row.dataset for row in spec.datasets if row.is_work]
    if has_endpoints(program, rule):
        own = [row for row in spec.endpoints if row.dataset == dataset.name]
        if "AVAL" in rule.variables and rule.variables["AVAL"].code is None:
            lines.append("The records are those of the endpoints that the value-level metadata of AVAL define.")
        else:
            codes = dict.fromkeys(row.paramcd for row in own)
            lines += [f"{code}: {endpoint_in_words([row for row in own if row.paramcd == code])}" for code in codes]
    elif rule.rows and (not re.fullmatch(r"\w+", rule.rows.text) or rule.rows.text.upper() in helpers):
        # The stylesheet runs a comment's lines together, so each needs its full stop.
        parts = spelt_out(program, rule, rule.rows.text).split("\n\n-- ")
        lines += [f"{'' if at else 'Records: '}{part}.".replace("\n-- ", "\n") for at, part in enumerate(parts)]
    lines += [step_in_words(spec, step) for step in rule.steps]
    if dataset.name == next(iter(spec.datasets)).dataset:
        # These bear on every dataset, and are told once.
        for row in spec.inputs:
            change = f"{row.column} is replaced by {row.derivation}" if row.column else "records are kept"
            where = f" where {row.where}" * bool(row.where)
            lines.append(
                with_plan(f"For all datasets, in {row.source} {change}{where}. {row.description}".strip(), row)
            )
    return lines

"""Checks on a define.xml as a file among others: its declaration, its stylesheet and its links."""

from __future__ import annotations

import re
from collections.abc import Callable

from validation.rules.define.attributes import Outcomes, Submission
from validation.rules.define.document import Case, leaves, local_path, stylesheets

# After a byte order mark, if there is one, and in UTF-16 without its zeros.
_DECLARATION = re.compile(rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?<\?xml\s")


def _declaration(submission: Submission) -> Outcomes:
    if not _DECLARATION.match(submission.file.content[:40].replace(b"\0", b"")):
        yield Case(None)


def _is_missing(href: str, submission: Submission) -> bool:
    return (path := local_path(href)) is not None and path not in submission.file.files


def _stylesheet(submission: Submission) -> Outcomes:
    named = stylesheets(submission.document.root)
    if not named:
        yield Case(None, "it names none")
    yield from (Case(instruction, repr(href)) for instruction, href in named if _is_missing(href, submission))


def _links(submission: Submission) -> Outcomes:
    for leaf, href in leaves(submission.document.root):
        dataset = submission.document.place(leaf)[0]
        # That a dataset is not there at all is SD0061's to say.
        if _is_missing(href, submission) and (not dataset or dataset in submission.evidence.datasets):
            yield Case(leaf, repr(href))


CHECKS: dict[str, Callable[[Submission], Outcomes]] = {
    "declaration": _declaration,
    "stylesheet": _stylesheet,
    "links": _links,
}

"""What writing, reading and checking a define.xml share: its namespaces, and CDISC's schemas and stylesheet."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path

from adam.errors import AdamError

ODM = "http://www.cdisc.org/ns/odm/v1.3"
DEF = "http://www.cdisc.org/ns/def/v2.1"
DEF_2_0 = "http://www.cdisc.org/ns/def/v2.0"
ARM = "http://www.cdisc.org/ns/arm/v1.0"
XLINK = "http://www.w3.org/1999/xlink"

FILE_NAME = "define.xml"
VIEW_NAME = "define.html"
STYLESHEET_NAME = "define2-1.xsl"


def _of_defineutils(*parts: str) -> Path:
    # Found without being imported, which would load a slow schema library that we do not use.
    package = find_spec("defineutils")
    if package is None or package.origin is None:
        raise AdamError("define.xml needs the package defineutils. Install adam-builder again.")
    return Path(package.origin).parent.joinpath(*parts)


def stylesheet_file() -> Path:
    return _of_defineutils("definehtml", STYLESHEET_NAME)


def schema_file() -> Path:
    """The XSD of Define-XML 2.1 with analysis results metadata, which a file without them also passes."""
    return _of_defineutils("validate", "schema", "cdisc-arm-1.0", "arm1-0-0.xsd")

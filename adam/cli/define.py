"""`adam define`: define.xml from a spec alone."""

from __future__ import annotations

from pathlib import Path

from adam.cli.options import OptionalSdtm, Out, Plugins, SpecArgument, reading, request
from adam.errors import DataError

_OUR_MARK = b' SourceSystem="adam-builder"'


def define(spec: SpecArgument, out: Out, sdtm: OptionalSdtm = None, plugin: Plugins = None) -> None:
    """Write define.xml from a spec alone, for review before there are data. A build writes its own."""
    from adam.formats.define_xml import FILE_NAME
    from adam.output.loose import holds, refuse_foreign, replace_together
    from adam.output.manifest import FILE_NAME as MANIFEST
    from adam.pipeline import define_unbuilt

    home, path = out.resolve(), out / FILE_NAME
    if (home.parent / MANIFEST).is_file() and home.name == "datasets":
        raise DataError(
            f"{out} holds a build, whose define.xml must stay the one that it wrote. Choose another folder."
        )
    if path.exists() and Path(spec).exists() and path.samefile(spec):
        raise DataError(f"{spec} would be replaced. Choose another folder.")
    files = define_unbuilt(request(spec, sdtm, plugin, reading(None)))
    if not holds(path, _OUR_MARK):
        refuse_foreign(out / name for name in files if not holds(out / name, files[name]))
    replace_together({out / name: content for name, content in files.items()})
    for name in files:
        print(out / name)

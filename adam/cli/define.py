"""`adam define`: define.xml from a spec alone."""

from __future__ import annotations

from adam.cli.options import OptionalSdtm, Out, Plugins, SpecArgument, reading, request


def define(spec: SpecArgument, out: Out, sdtm: OptionalSdtm = None, plugin: Plugins = None) -> None:
    """Write define.xml from a spec alone, for review before there are data. A build writes its own."""
    from adam.pipeline import define_unbuilt

    for path in define_unbuilt(request(spec, sdtm, plugin, reading(None)), out):
        print(path)

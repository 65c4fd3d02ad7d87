"""`adam expectations`: the Expectations sheet as suites of great-expectations."""

from __future__ import annotations

from adam.cli.options import OptionalSdtm, Out, Plugins, SpecArgument, reading, request
from adam.phrases import counted


def expectations(spec: SpecArgument, out: Out, sdtm: OptionalSdtm = None, plugin: Plugins = None) -> None:
    """Export the spec's expectations as great-expectations suites, one JSON file a dataset."""
    from adam.pipeline import planning
    from validation.expectations.export import make_suites, write_suites

    with planning(request(spec, sdtm, plugin, reading(None))) as planned:
        suites = make_suites(planned.declared, planned.engine)
    for suite, path in zip(suites, write_suites(suites, out), strict=True):
        print(f"{path}: {counted(len(suite.expectations), 'expectation')}")
        for reason in suite.left_out:
            print(f"  Left out {reason}")
    if not suites:
        print("The spec has no expectation to export, so nothing was written.")

"""Writing an output folder: the datasets, their reports, and the manifest that vouches for both."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from adam.derive.run import Progress
from adam.errors import DataError
from adam.output import folder, manifest
from adam.output.datasets import record_of
from validation.datasets import Dataset
from validation.report import Report
from validation.reports import write_reports


def publish(
    report: Report,
    home: Path,
    origin: manifest.Origin,
    write: Callable[[Dataset, Path], Path],
    progress: Progress,
    beside: Mapping[str, bytes | Path] | None = None,
) -> None:
    """`write` puts one dataset into a folder, and `beside` are the files that go with the datasets.

    Afterwards each dataset's `path` is its file in `home`.
    """
    with folder.replaced(home) as new:
        (new / "datasets").mkdir()
        (new / "qc").mkdir()
        progress("Writing the datasets and the reports", 0, 1)
        with ThreadPoolExecutor(max_workers=1) as pool:
            # The reports must wait for the files' names, but their slowest part need not.
            profiles = pool.submit(lambda: [dataset.profiles for dataset in report.datasets])
            names = {d.name: write(d, new / "datasets").relative_to(new).as_posix() for d in report.datasets}
            for dataset in report.datasets:
                dataset.path = home / names[dataset.name]
            hashes = pool.map(manifest.sha256, [new / name for name in names.values()])
            profiles.result()
            write_reports(report, new / "qc")
        files = dict(zip(names.values(), hashes, strict=True))
        for name, content in (beside or {}).items():
            path = new / "datasets" / name
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content if isinstance(content, bytes) else content.read_bytes())
                files[f"datasets/{name}"] = manifest.sha256(path)
        files |= {f"qc/{path.name}": manifest.sha256(path) for path in sorted((new / "qc").iterdir())}
        records = {
            d.name: record_of(d.table, names[d.name], files[names[d.name]], is_built=origin.command == "build")
            for d in report.datasets
        }
        described = manifest.Manifest(
            **dict(origin),
            verdict=report.verdict,
            simulated=report.is_simulated,
            created=report.created.strftime("%Y-%m-%dT%H:%M:%SZ"),
            datasets=records,
            findings=Counter(finding.severity for finding in report.findings),
            files=files,
        )
        manifest.write_manifest(described, new)
    _discard_outdated_results(home / folder.RESULTS, described, report)


def _discard_outdated_results(results: Path, described: manifest.Manifest, report: Report) -> None:
    """Tables from other datasets than those beside them would be taken for theirs."""
    try:
        earlier = manifest.read_results_manifest(results)
    except DataError:
        return
    if earlier and earlier.datasets != {name: record.sha256 for name, record in described.datasets.items()}:
        folder.discard(results)
        report.remarks.append("The results of the earlier datasets were removed. `adam analyze` makes them again.")

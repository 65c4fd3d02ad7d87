"""Writing an output folder: the datasets, their reports, and the manifest that vouches for both."""

from __future__ import annotations

import shutil
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from adam.derive.run import Progress
from adam.errors import DataError
from adam.output import folder, manifest
from adam.output.datasets import record_of
from adam.output.names import stays_inside
from adam.output.split import write_parts
from validation.datasets import Dataset
from validation.report import Report
from validation.reports import write_reports

ANALYZE_AGAIN = "`adam analyze` makes them again."


def publish(
    report: Report,
    home: Path,
    origin: manifest.Origin,
    write: Callable[[Dataset, Path], Path],
    progress: Progress,
    beside: Mapping[str, bytes | Path] | None = None,
    hash_of: Callable[[Path], str] = manifest.sha256,
) -> None:
    """`write` puts one dataset into a folder, and `beside` are the files that go with the datasets.

    Afterwards each dataset's `path` is its file in `home`.
    """
    outdated: list[str] = []
    with folder.replaced(home, outdated=lambda: outdated) as new:
        (new / "datasets").mkdir()
        (new / "qc").mkdir()
        progress("Writing the datasets and the reports", 0, 1)
        with ThreadPoolExecutor(max_workers=1) as pool:
            # The reports must wait for the files' names, but their slowest part need not.
            profiles = pool.submit(lambda: [dataset.profiles for dataset in report.datasets])
            names = {d.name: write(d, new / "datasets").relative_to(new).as_posix() for d in report.datasets}
            for dataset in report.datasets:
                dataset.path = home / names[dataset.name]
            parts = _split(report, new, names) if origin.command == "build" else {}
            written = [*names.values(), *(part for each in parts.values() for part in each)]
            hashes = pool.map(hash_of, [new / name for name in written])
            profiles.result()
            write_reports(report, new / "qc")
        files = dict(zip(written, hashes, strict=True))
        others = [*_put_beside(new / "datasets", beside or {}), *sorted((new / "qc").iterdir())]
        files |= {path.relative_to(new).as_posix(): manifest.sha256(path) for path in others}
        is_built = origin.command == "build"
        records = {
            d.name: record_of(d.table, names[d.name], files[names[d.name]], parts.get(d.name, []), is_built=is_built)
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
        if _are_outdated(home / folder.RESULTS, described):
            outdated.append(folder.RESULTS)
            report.remarks.append("The results of the earlier datasets were removed.")
            report.remarks += [ANALYZE_AGAIN] * (report.verdict == "passed")
        progress("Replacing the last output", 0, 1)


def _split(report: Report, new: Path, names: Mapping[str, str]) -> dict[str, list[str]]:
    """Only what may be submitted is worth writing twice."""
    parts, taken = {}, set(names)
    for dataset in report.datasets if report.verdict == "passed" else ():
        if paths := write_parts(dataset.table, new / names[dataset.name], report.created, taken):
            parts[dataset.name] = [path.relative_to(new).as_posix() for path in paths]
            listed = ", ".join(parts[dataset.name])
            report.remarks.append(f"{dataset.name} is too large to be submitted alone, so it is also in {listed}.")
    return parts


def _put_beside(datasets: Path, files: Mapping[str, bytes | Path]) -> Iterator[Path]:
    for name, content in files.items():
        if stays_inside(name) and not (path := datasets / name).exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, bytes):
                path.write_bytes(content)
            else:
                shutil.copyfile(content, path)
            yield path


def _are_outdated(results: Path, described: manifest.Manifest) -> bool:
    """Tables from other datasets than those beside them would be taken for theirs."""
    try:
        earlier = manifest.read_results_manifest(results)
    except DataError:
        return False
    return earlier is not None and earlier.datasets != {name: each.sha256 for name, each in described.datasets.items()}

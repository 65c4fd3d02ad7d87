"""The variables that rows are matched by: those that the user names, or else the usual ones."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np

from adam.errors import AdamError
from adam.hints import did_you_mean
from validation.comparison.pairing import group_numbers
from validation.comparison.values import Rows, Variable

Keys: TypeAlias = str | Iterable[str] | Mapping[str, str | Iterable[str]] | None

# Of two keys of one size, the one with the earlier variables is taken.
_USUAL = (
    *("PARAMCD", "[A-Z]{2}TESTCD", "TSPARMCD", "[A-Z]{2}SEQ", "AVISITN", "AVISIT", "VISITNUM", "VISIT", "ATPTN"),
    *("ATPT", "[A-Z]{2}TPTNUM", "ADT", "ADTM", "DTYPE", "BASETYPE", "APERIOD", "PARAM", "SRCDOM", "SRCSEQ"),
    *("[A-Z]{2}DECOD", "[A-Z]{2}TERM", "[A-Z]{2}TRT", "ASTDT", "ASTDTM", "[A-Z]{2}(ST)?DTC", "QNAM", "IDVARVAL"),
    *("IDVAR", "RDOMAIN", "RELID", "STUDYID"),
)
_TRIAL_DESIGN = ("ARMCD", "TAETORD", "ETCD")


@dataclass(frozen=True)
class AskedKeys:
    """`general` serves every dataset that has those variables, and `named` one dataset each."""

    general: tuple[str, ...]
    named: dict[str, tuple[str, ...]]

    def for_dataset(
        self, name: str, base: Collection[str], other: Collection[str], *, is_alone: bool
    ) -> tuple[str, ...]:
        """None, if the keys are left for us to choose."""
        keys = self.named.get(name, self.general)
        if name not in self.named and not is_alone and any(key not in base or key not in other for key in keys):
            return ()
        for key in keys:
            if key not in base and key not in other:
                shared = [variable for variable in base if variable in other]
                raise AdamError(f"{name}: the key {key} is not a variable on either side{did_you_mean(key, shared)}")
            for role, names in (("BASE", base), ("OTHER", other)):
                if key not in names:
                    raise AdamError(f"{name}: the key {key} is not in {role}. Choose keys that both sides have.")
        return keys


def read_keys(keys: Keys, datasets: Collection[str]) -> AskedKeys:
    entries = [keys] if isinstance(keys, str) else keys if keys is not None else []
    if isinstance(entries, Mapping):
        entries = [f"{name}={v if isinstance(v, str) else ','.join(map(str, v))}" for name, v in entries.items()]
    lists: dict[str, list[str]] = {}
    for entry in entries:
        current = ""
        words = re.findall(r"([^\s,=]+)(\s*=)?", str(entry).upper())
        if not words:
            raise AdamError("The keys name no variable. Write them like USUBJID,PARAMCD or ADLB=USUBJID,LBSEQ.")
        for word, is_dataset in words:
            current = word if is_dataset else current
            lists.setdefault(current, []).extend([] if is_dataset else [word])
    found = {name: tuple(dict.fromkeys(variables)) for name, variables in lists.items()}
    general = found.pop("", ())
    for name, variables in found.items():
        if name not in datasets:
            raise AdamError(f"Keys are given for {name}, which is on neither side{did_you_mean(name, datasets)}")
        if not variables:
            raise AdamError(f"The keys of {name} name no variable. Write them like {name}=USUBJID,PARAMCD.")
    return AskedKeys(general, found)


def choose_keys(shared: Mapping[str, Variable], base_count: int, other_count: int) -> tuple[str, ...]:
    """The subject, and the fewest usual variables that tell its rows apart as well as all of them would."""
    subject = [name for name in ("USUBJID", "SUBJID") if name in shared][:1]
    patterns = _USUAL if subject else (*_TRIAL_DESIGN, *_USUAL[:-1])
    usual = list(dict.fromkeys(name for p in patterns for name in sorted(shared) if re.fullmatch(p, name)))
    side = np.repeat(np.array([0, 1]), [base_count, other_count])
    fixed = [side, *(shared[name].codes for name in subject)]

    def is_unique(names: Iterable[str]) -> bool:
        groups = group_numbers([*fixed, *(shared[name].codes for name in names)], len(side))
        return bool(np.bincount(groups).max(initial=0) <= 1)

    if subject and is_unique([]):
        return tuple(subject)
    chosen = _fewest(fixed, {name: shared[name].codes for name in usual})
    # ASEQ is a position in all but name: one added record renumbers the rest. So it comes last.
    if "ASEQ" in shared and not is_unique(chosen) and is_unique(["ASEQ"]):
        chosen = ["ASEQ"]
    return (*subject, *chosen) or tuple(usual[:1])


def _fewest(fixed: Sequence[Rows], codes: Mapping[str, Rows]) -> list[str]:
    """Each failed candidate shows pairs of rows that it confuses, which rule out most others without a pass."""
    rows = len(fixed[0])
    # For each such pair, the variables that tell it apart. A key needs one from every set.
    needs: set[frozenset[str]] = set()
    while True:
        useful = [name for name in codes if any(name in need for need in needs)]
        candidates = (c for size in range(len(useful) + 1) for c in combinations(useful, size))
        chosen = next(c for c in candidates if not any(need.isdisjoint(c) for need in needs))
        groups = group_numbers([*fixed, *(codes[name] for name in chosen)], rows)
        delegate = np.zeros(rows, np.int64)
        delegate[groups] = np.arange(rows)
        repeats = np.flatnonzero(delegate[groups] != np.arange(rows))
        delegates = delegate[groups[repeats]]
        apart = {name: code[repeats] != code[delegates] for name, code in codes.items()}
        patterns = group_numbers((mask.astype(np.int64) for mask in apart.values()), len(repeats))
        examples = np.unique(patterns, return_index=True)[1]
        found = {frozenset(name for name in codes if apart[name][at]) for at in examples} - {frozenset()}
        if not found:
            return list(chosen)
        needs |= found

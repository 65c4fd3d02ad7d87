"""The order in which a table would show a study's arms."""

from __future__ import annotations

import re
from collections.abc import Iterable

_PLACEBO = re.compile(r"\b(placebo|pbo|vehicle|sham)\b")
_CONTROL = re.compile(r"\b(control|comparator|standard of care|usual care|no treatment)\b")
_DOSE = re.compile(r"(\d+(?:\.\d+)?)\s*(ng|mcg|[uµμ]g|mg|g)\b")
_MILLIGRAMS = {"ng": 1e-6, "mcg": 1e-3, "ug": 1e-3, "µg": 1e-3, "μg": 1e-3, "mg": 1.0, "g": 1e3}
_LEVELS = {"low": 1, "lower": 1, "mid": 2, "middle": 2, "medium": 2, "intermediate": 2, "high": 3, "higher": 3}
_TIMES_A_DAY = {"qd": 1, "od": 1, "once": 1, "bid": 2, "twice": 2, "tid": 3, "qid": 4}


def in_table_order(arms: Iterable[str]) -> list[str]:
    """Placebo, then other controls, then each drug by its dose."""
    return sorted(arms, key=lambda arm: (_rank(arm.lower()), natural(_with_numbers(arm.lower())), arm))


def natural(text: str) -> list[str | float]:
    """A sort key in which 2 comes before 10."""
    parts = re.split(r"(\d+(?:\.\d+)?)", text.lower())
    return [float(part) if index % 2 else part.strip() for index, part in enumerate(parts)]


def _rank(arm: str) -> int:
    # In "Drug 10 mg + Placebo" the placebo only keeps the blind.
    first, *others = re.split(r"\+|\b(?:and|plus|with|then|to)\b|(?<=\D)/(?=\s*\D)| - ", arm)
    if _PLACEBO.search(first):
        return 0 if all(map(_PLACEBO.search, others)) else 1
    return 2 if _CONTROL.search(first) else 3


def _with_numbers(arm: str) -> str:
    arm = re.sub(r"(?<=\d),(?=\d{3}\b)", "", arm)
    arm = re.sub(r"(?<=\d),(?=\d)", ".", arm)
    arm = _DOSE.sub(lambda dose: f"{float(dose[1]) * _MILLIGRAMS[dose[2]]:.9f} mg", arm)
    return re.sub(r"[a-z]+", lambda word: str((_LEVELS | _TIMES_A_DAY).get(word[0], word[0])), arm)

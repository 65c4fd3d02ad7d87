"""Numbers as they are printed. This is the one place where a result is rounded."""

from __future__ import annotations

import json
import math
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import cache

NOT_ESTIMABLE = "NE"
_EXACT = Context(prec=400)


def rounded(value: float, decimals: int) -> str:
    """As in SAS: halves go away from zero, binary noise does not count, and there is no -0."""
    if not math.isfinite(value):
        return NOT_ESTIMABLE if math.isnan(value) else "Inf" if value > 0 else "-Inf"
    # Twelve digits are sure, unless more than that are to be shown.
    digits = max(12, min(17, len(f"{abs(value):.0f}") + decimals + 1))
    number = Decimal(f"{value:.{digits}g}").quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP, _EXACT)
    return f"{number if number else abs(number):f}"


def p_value(value: float, decimals: int = 3) -> str:
    step = 10.0**-decimals
    if value < step * (1 - 1e-12):
        return f"<{rounded(step, decimals)}"
    return f">{rounded(1 - step, decimals)}" if value > 1 - step + 1e-12 else rounded(value, decimals)


def percentage(value: float, decimals: int = 1) -> str:
    """Somebody is never shown as nobody, nor nearly all as all."""
    text, step = rounded(value, decimals), 10.0**-decimals
    if value > 0 and text == rounded(0, decimals):
        return f"<{rounded(step, decimals)}"
    return f">{rounded(100 - step, decimals)}" if value < 100 - 1e-9 and text == rounded(100, decimals) else text


@cache
def confidence_level(options: str) -> str:
    """The 95 of 95% CI, from a result's options."""
    return f"{100 * (1 - json.loads(options or '{}').get('alpha', 0.05)):.10g}"


def printed(statistic: str, value: float, form: str, data_decimals: float, p_decimals: int = 3) -> str:
    """By one of the forms of a line's pattern."""
    if form[0] == "p":
        return p_value(value, int(form[1:] or p_decimals))
    if form == "n":
        return rounded(value, 0)
    if form == "yn":
        return NOT_ESTIMABLE if math.isnan(value) else "Yes" if value else "No"
    if form == "g":
        return f"{value:.10g}"
    decimals = int(form[1:])
    if form[0] == "d":
        return rounded(value, decimals + (0 if math.isnan(data_decimals) else int(data_decimals)))
    if statistic.endswith("percent"):
        return percentage(value, decimals)
    return rounded(100 * value if form[0] == "%" else value, decimals)

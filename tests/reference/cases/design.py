"""Multiplicity, boundaries and sample size."""

import math

from analysis.stats import multiplicity, power
from analysis.stats.sequential import Design

DESIGNS = [
    *("obf_4", "pocock_4", "obf_2", "pocock_2", "obf_4_uneven", "pocock_4_uneven"),
    *("obf_4_futility_binding", "obf_4_futility_nonbinding", "pocock_4_futility_binding"),
]


def design(name, information, alpha, beta):
    futility = {"binding": "binding", "nonbinding": "non_binding"}.get(name.split("_")[-1], "none")
    return Design(information, alpha, 2, "pocock" if "pocock" in name else "obrien_fleming", 1 - beta, futility)


def of_design(planned, actual=()):
    found = planned.boundaries(actual)
    return {
        "z": found.efficacy,
        "cumulative_alpha": found.cumulative_alpha,
        "nominal_p": found.nominal_alpha,
        "futility_z": found.futility[:-1],
        "inflation": planned.inflation,
    }


def sequential_size(case):
    given, planned = case.given, design(case.name, [0.25, 0.5, 0.75, 1], 0.05, 0.1)
    events = power.of_hazards(given["hazard_ratio"]).needs(0.9, 0.025) * planned.inflation
    times = given["accrual_years"], given["follow_up_years"]
    seen = power.event_probability(given["control_hazard"], given["hazard_ratio"], *times)
    return {"events": events, "subjects": events / seen}


def fixed_size(case):
    given = case.given
    events = power.of_hazards(given["hazard_ratio"]).needs(1 - given["beta"], given["alpha"] / 2)
    seen = power.event_probability(
        power.hazard_of(given["control_risk_at_24_months"], 24),
        given["hazard_ratio"],
        given["accrual_months"],
        given["follow_up_months"],
        power.hazard_of(given["dropout_at_12_months"], 12),
    )
    return {"events": events, "subjects": events / seen}


def further_designs(case):
    return {name: of_design(Design(**given)) for name, given in case.given.items()}


def overrun(case):
    return {name: of_design(Design(case.given["looks"]), case.given[name]) for name in ("over", "under")}


def graphs(case):
    def adjusted(given):
        return multiplicity.graphical(given["p"], given["weights"], given["transitions"], 0.025).adjusted

    return {name: adjusted(given) for name, given in case.given.items()}


def sizes(case):
    def both(effect, n, alpha=0.025):
        return {"power": effect.power(n, alpha), "subjects": effect.needs(0.85, alpha)}

    seen = power.event_probability(0.05, 0.7, 12, 6, power.hazard_of(0.1, 12), 2 / 3)
    events = power.of_hazards(0.7, 2 / 3).needs(0.85, 0.025)
    return {
        "t": both(power.of_means(5, 8), 40),
        "t_unequal": both(power.of_means(5, 8, 2 / 3), 45, 0.01),
        "z": both(power.of_means(math.log(1.3), 0.8, t_test=False), 200),
        "proportions": both(power.of_proportions(0.2, 0.35), 240),
        "proportions_unequal": both(power.of_proportions(0.2, 0.35, 0.75), 240),
        "survival_unequal": {"events": events, "subjects": events / seen},
        "sequential_power": Design([1, 2, 3], 0.025, 1, "pocock").boundaries().power(-math.log(0.7) * 300**0.5 / 2),
    }


CASES = {
    "hommel": lambda case: {"adjusted": multiplicity.hommel(case.given["p"], 0.05).adjusted},
    **{f"boundaries_{name}": lambda case: of_design(design(case.name, **case.given)) for name in DESIGNS},
    **{f"size_obf_4{end}": sequential_size for end in ("", "_futility_binding", "_futility_nonbinding")},
    "size_fixed": fixed_size,
    "holm": lambda case: {"adjusted": multiplicity.holm(case.given["p"], 0.05).adjusted},
    "graphs": graphs,
    "further_designs": further_designs,
    "final_look_off_plan": overrun,
    "further_sizes": sizes,
}

"""The three experiments of Liu's paper (arXiv:1606.08052, section 5), with truncation calibrated as it is there."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from benchmarks.paper.printed import PrintedTruncation
from benchmarks.paper.simulation import Population, binary, coverage, gaussian, lone_coverage, simulate, summary
from modips_engine.inference.combining import combine
from modips_engine.inference.comparison import RULES

Row = dict[str, Any]

BINARY, KNOWN_VARIANCE = {"family": "multinomial"}, {"family": "normal", "variance": 1}
BOUNDINGS = ("clamp", "truncate")
METHODS = ("original", "W + B/m", "(1 + 2/m)W", "(1 + 1/m)B - W", "(1 + 1/m)B + W", "single")

# The paper's Table 1, in thousandths, by (ε, n, p); p is None for Gaussian data. Its binary half labels n as a tenth.
TABLE_1 = {
    (100, 100, 0.5): (946, 948, 948, 798, 999, 736),
    (100, 100, 0.1): (935, 950, 949, 793, 996, 738),
    (100, 1000, 0.5): (945, 952, 952, 797, 999, 747),
    (100, 1000, 0.1): (949, 949, 950, 791, 998, 743),
    (10, 100, 0.5): (942, 945, 945, 814, 998, 723),
    (10, 100, 0.1): (930, 946, 946, 835, 997, 732),
    (10, 1000, 0.5): (946, 947, 947, 792, 1000, 738),
    (10, 1000, 0.1): (952, 948, 950, 795, 998, 747),
    (1, 100, 0.5): (938, 947, 865, 994, 1000, 730),
    (1, 100, 0.1): (936, 961, 840, 994, 999, 726),
    (1, 1000, 0.5): (948, 946, 938, 898, 999, 746),
    (1, 1000, 0.1): (950, 952, 931, 958, 1000, 749),
    (0.5, 100, 0.5): (942, 941, 707, 999, 1000, 715),
    (0.5, 100, 0.1): (928, 946, 532, 998, 999, 686),
    (0.5, 1000, 0.5): (955, 953, 924, 972, 1000, 730),
    (0.5, 1000, 0.1): (949, 949, 869, 992, 1000, 756),
    (100, 10, None): (951, 953, 946, 825, 997, 743),
    (100, 100, None): (949, 952, 952, 795, 997, 741),
    (10, 10, None): (951, 952, 836, 999, 1000, 720),
    (10, 100, None): (948, 946, 933, 924, 998, 739),
    (1, 10, None): (948, 951, 392, 998, 999, 450),
    (1, 100, None): (953, 956, 454, 1000, 1000, 674),
    (0.5, 10, None): (951, 954, 334, 997, 998, 275),
    (0.5, 100, None): (950, 951, 274, 1000, 1000, 551),
}


def effect_of_m(repeats: int, rng: np.random.Generator) -> Iterator[Row]:
    populations: dict[str, tuple[Population, Row]] = {
        "binary, p = 0.1": (binary(0.1), BINARY),
        "binary, p = 0.5": (binary(0.5), BINARY),
        "Gaussian in [-4, 4]": (gaussian(-4, 4, True), KNOWN_VARIANCE),
        "Gaussian in [-4, 5]": (gaussian(-4, 5, True), KNOWN_VARIANCE),
    }
    for data, rows, bounding, sets in product(populations, (100, 1000), BOUNDINGS, (2, 5, 10, 30, 100, 300)):
        population, model = populations[data]
        design = population.design(model | {"bounding": bounding}, 1, sets)
        times = max(2, repeats * 5 // max(sets, 5) if sets <= 30 else repeats // 10)  # large m is slow
        results = simulate(population, rows, design, times, rng, PrintedTruncation)
        scenario = {"data": data, "n": rows, "bounding": bounding, "m": sets, "repeats": times}
        yield scenario | summary(combine(*results.synthetic), population.truth)


def table_1(repeats: int, rng: np.random.Generator) -> Iterator[Row]:
    """A single synthesis gives its one set the whole ε. A negative variance counts as not covering."""
    for (epsilon, rows, share), printed in TABLE_1.items():
        population, model = (gaussian(-4, 4, True), KNOWN_VARIANCE) if share is None else (binary(share), BINARY)
        several, single = (
            simulate(population, rows, population.design(model, epsilon, sets), repeats, rng) for sets in (10, 1)
        )
        ours = {name: coverage(rule(*several.synthetic), population.truth) for name, rule in RULES.items()}
        ours["original"] = lone_coverage(*several.original, population.truth)
        ours["single"] = lone_coverage(*single.synthetic, population.truth)
        row = {"data": "Gaussian" if share is None else f"p = {share}", "epsilon": epsilon, "n": rows}
        for method, thousandths in zip(METHODS, printed, strict=True):
            row |= {method: ours[method], f"{method}, paper": thousandths / 1000}
        yield row | {"repeats": repeats}


def budget_share(repeats: int, rng: np.random.Generator) -> Iterator[Row]:
    """The mean gets a share w of the budget, and the variance the rest."""
    for high, rows, bounding, share in product((4, 5), (100, 1000), BOUNDINGS, (0.1, 0.3, 0.5, 0.7, 0.9)):
        population = gaussian(-4, high, False)
        model = {"family": "normal", "bounding": bounding, "allocation": {"mean": share, "variance": 1 - share}}
        results = simulate(population, rows, population.design(model, 1, 10), repeats, rng, PrintedTruncation)
        scenario = {"data": f"Gaussian in [-4, {high}]", "n": rows, "bounding": bounding, "w": share}
        yield scenario | {"repeats": repeats} | summary(combine(*results.synthetic), 0)

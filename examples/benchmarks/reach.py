"""The share of attainable targets that each method fits."""

import itertools
import time
from collections import Counter

from edge_targets import FAMILIES, edge_marginals, edge_table, edge_target
from measuring import law_error, markdown

import corrplex as cx

METHODS = ("gaussian", "extreme", "auto")
SHARES = (0.9, 0.99)


def _fits(table, target, method):
    marginals = [cx.Marginal(*marginal) for marginal in edge_marginals(table)]
    verdict = cx.check(marginals, target, method=method)
    if verdict.status == "unattainable":
        raise AssertionError(f"An attainable target was disproved: {verdict.reason}")
    if verdict.status == "attainable" and (error := law_error(verdict.law, target, 20)) > 1e-9:
        raise AssertionError(f"A law from {method!r} misses its target by {error:.1e}.")
    return verdict.status == "attainable"


def reach(quick):
    """Reach near the edge"""
    seeds, sizes = (1, [3]) if quick else (10, [3, 6, 12, 24])
    rows, total = [], Counter()
    for family, size in itertools.product(FAMILIES, sizes):
        tables = [edge_table(family, size, seed) for seed in range(seeds)]
        fitted, slowest = Counter(), 0
        for table, share, method in itertools.product(tables, SHARES, METHODS):
            start = time.process_time()
            fitted[method, share] += _fits(table, edge_target(table, share), method)
            if method == "auto":
                slowest = max(slowest, time.process_time() - start)
        total += fitted
        rows.append([family, size, *_percentages(fitted, seeds), f"{slowest:.2f} s"])
    rows.append(["**all**", "", *_percentages(total, seeds * len(rows)), ""])
    columns = [f'`"{method}"` at {share}' for share in SHARES for method in METHODS]
    return markdown(["Marginals", "J", *columns, 'Slowest `"auto"`'], rows)


def _percentages(fitted, count):
    return [f"{fitted[method, share] / count:.0%}" for share in SHARES for method in METHODS]

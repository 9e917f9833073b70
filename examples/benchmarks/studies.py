"""What simulation studies ask for: series, clustered rows, an added column, and laws from four moments."""

from functools import partial

import numpy as np
from measuring import markdown, measure, sample_error
from scipy import special, stats

import corrplex as cx


def _path_error(path, target):
    path = path.reshape(len(path), -1)
    z = (path - path.mean(axis=0)) / path.std(axis=0)
    return max(np.abs(z[k:].T @ z[: len(z) - k] / len(z) - goal).max() for k, goal in enumerate(target))


def series(quick):
    """Series"""
    lags, side, steps = (3, 2, 1000) if quick else (24, 10, 10**6)
    places = np.indices((side, side)).reshape(2, -1).T
    near = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 3)
    fading, sites, gammas = 0.7 ** np.arange(lags + 1), len(near), np.linspace(0.6, 2, len(near))
    cases = [
        (f"Poisson(3), {lags} lags", stats.poisson(3), fading, steps),
        (f"gamma(0.7), {lags} lags", stats.gamma(0.7), fading, steps),
        ("Poisson(1), two lags at −0.45", stats.poisson(1), [1, -0.45, -0.45], steps),
        ("gamma(2), two lags at −0.46", stats.gamma(2), [1, -0.46, -0.46], steps),
        (f"{sites} sites, one gamma law", [stats.gamma(0.7)] * sites, [near, near / 2], steps // 100),
        (f"{sites} sites, a gamma law each", list(map(stats.gamma, gammas)), [near, near / 2], steps // 100),
    ]
    rows = []
    for name, marginals, target, length in cases:
        fit = measure(partial(cx.calibrate_series, marginals, target), quick)
        path = measure(partial(fit.result.rvs, length, rng=0), quick)
        figures = fit.time, fit.result.error, f"{length:,}", path.time, _path_error(path.result, target)
        rows.append([name, fit.result.method, *figures])
    return markdown(["Series", "Method", "Fit", "Error", "Steps", "Path", "Error of the path"], rows)


def groups(quick):
    """Groups"""
    rng, count = np.random.default_rng(0), 10 if quick else 10_000
    labels = np.repeat(np.arange(count), rng.integers(2, 19, count))
    means, together = rng.uniform(0.5, 6, len(labels)), labels[1:] == labels[:-1]
    laws = {
        "binary, 0.2 to 0.6": stats.bernoulli(rng.uniform(0.2, 0.6, len(labels))),
        "Poisson, 0.5 to 6": stats.poisson(means),
        "negative binomial, 0.5 to 6": stats.nbinom(3, 3 / (3 + means)),
    }
    rows = []
    for name, law in laws.items():
        fit = measure(partial(cx.calibrate_groups, law, labels, 0.2), quick)
        draws = measure(partial(fit.result.rvs, 10, rng=0), quick)
        z = (draws.result - law.mean()) / law.std()
        miss = abs((z[:, 1:] * z[:, :-1])[:, together].mean() - 0.2)
        rows.append([f"{count:,} groups, {name}", fit.time, fit.memory, fit.result.error, draws.time, miss])
    for size in 10 * count, 100 * count:
        fit = measure(partial(cx.calibrate_groups, stats.bernoulli(0.1), np.zeros(size), 0.2), quick)
        draws = measure(partial(fit.result.rvs, 10, rng=0), quick)
        rows.append([f"one group of {size:,} alike", fit.time, fit.memory, fit.result.error, draws.time, ""])
    return markdown(["Rows and their means", "Fit", "Memory", "Error", "Ten draws", "Their error"], rows)


def keep(quick):
    """Adding a column"""
    rng, rows = np.random.default_rng(0), []
    for count in [300] if quick else [1000, 100_000, 1_000_000]:
        old = np.exp((rng.normal(size=(count, 5)) + rng.normal(size=(count, 1))) / 3)
        target = np.full((6, 6), 0.3)
        target[:5, :5], target[5, 5] = np.corrcoef(old.T), 1
        table = np.column_stack([old, rng.gamma(2, size=count)])
        run = measure(partial(cx.reorder, table, target, keep=range(5)), quick)
        rows.append([f"{count:,}", run.time, run.memory, sample_error(run.result.sample, target)])
    return markdown(["Rows", "Time", "Memory", "Error"], rows)


def moments(quick):
    """Marginals from moments"""
    scores, rows = np.linspace(-8, 8, 3201), []
    weights = stats.norm.pdf(scores) * (scores[1] - scores[0])
    for skewness, excess in (0, -1), (2, 3), (2, 6), (2, 7), (1, 5):
        run = measure(partial(cx.Marginal.from_moments, 0, 1, skewness, excess), quick)
        values, family = run.result.ppf(special.ndtr(scores)), repr(run.result).split()[1].partition("(")[0]
        error = max(abs(weights @ values**3 - skewness), abs(weights @ values**4 - 3 - excess))
        rows.append([skewness, excess, family, run.time, error])
    return markdown(["Skewness", "Excess kurtosis", "Family", "Time", "Error"], rows)

"""Totals of several lines, their simulation, bounds on the value at risk, and the capital command."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from measuring import MissingPeer, markdown, measure, peer, poissons
from scipy import stats

import corrplex as cx

LEVEL = 0.995
EXAMPLES = Path(__file__).parents[1]


def _capital(losses):
    total = losses.total()
    return total.value_at_risk(LEVEL), total.expected_shortfall(LEVEL), total.allocation(LEVEL)


def _plain_years(counts, latent, years):
    """What a user would write with NumPy."""
    rng = np.random.default_rng(0)
    normals = np.linalg.cholesky(latent) @ rng.standard_normal((len(counts), years))
    losses = np.empty((years, len(counts)))
    for j, count in enumerate(counts):
        n = np.searchsorted(stats.norm.isf(count.sf(np.arange(60))), normals[j])
        losses[:, j] = np.bincount(np.repeat(np.arange(years), n), rng.lognormal(0, 1, n.sum()), years)
    return losses


def totals(quick):
    """Totals of correlated lines"""
    years, rows = 2000 if quick else 10**6, []
    for size in [2] if quick else [5, 13, 56]:
        counts = poissons(size)
        laws = {method: cx.calibrate(counts, 0.3, method=method) for method in ("gaussian", "smooth")}
        models = {method: cx.risk.CompoundLosses(law, stats.lognorm(1)) for method, law in laws.items()}
        plain = measure(partial(_plain_years, counts, laws["gaussian"].components[0].latent, years), quick)
        drawn = measure(partial(models["gaussian"].simulate, years, random_state=0), quick)
        rows.append([f"{size} lines, NumPy, {years:,} years", plain.time, ""])
        rows.append([f"{size} lines, `simulate`", drawn.time, repr(drawn.result.value_at_risk(LEVEL))])
        for method, model in models.items():
            run = measure(partial(_capital, model), quick)
            rows.append([f"{size} lines, `total`, {method}", run.time, repr(run.result[0])])
    return markdown(["Work", "Time", "Value at risk"], rows)


def _by_aggregate(means):
    mean, cv = np.exp(0.5), np.sqrt(np.e - 1)
    lines = (f"agg L{j} {n} claims sev lognorm {mean} cv {cv} poisson" for j, n in enumerate(means))
    return peer("aggregate").build("port Book " + " ".join(lines)).q(LEVEL)


def _by_gemact(latent):
    gemact = peer("gemact")
    peer("twiggy").emitters.clear()  # GEMAct logs every step
    margins = gemact.Margins(
        dist=["lognormal"] * len(latent), par=[{"shape": 1.0, "scale": 1.0}] * len(latent)
    )
    copula = gemact.Copula(dist="gaussian", par={"corr": latent})
    return gemact.LossAggregation(copula, margins, n_sim=10**6, random_state=1).ppf(LEVEL, method="mc")


def aggregation(quick):
    """Sums of lines beside aggregate and GEMAct"""
    rows = []
    for size in [2] if quick else [5, 13]:
        counts, latent = poissons(size), 0.3 + 0.7 * np.eye(size)
        compound = cx.risk.CompoundLosses(counts, stats.lognorm(1))
        joint = cx.risk.JointLosses(cx.couplings.Gaussian([stats.lognorm(1)] * size, latent))
        for work, ours, name, theirs in (
            (
                "independent compound lines",
                compound,
                "aggregate",
                partial(_by_aggregate, [c.mean() for c in counts]),
            ),
            ("lognormal losses, Gaussian copula", joint, "GEMAct", partial(_by_gemact, latent)),
        ):
            run = measure(lambda ours=ours: ours.total().value_at_risk(LEVEL), quick)
            rows.append([f"{size} {work}", "corrplex", run.time, repr(run.result)])
            try:
                run = measure(theirs, quick)
                rows.append(["", name, run.time, f"{float(run.result):.6g}"])
            except MissingPeer:
                rows.append(["", name, "not installed", ""])
    return markdown(["Work", "Library", "Time", "Value at risk"], rows)


def worst(quick):
    """Bounds on the value at risk"""
    rows = []
    for size, level in [(2, 0.99)] if quick else [(8, 0.99), (56, 0.999), (648, 0.99), (648, 0.999)]:
        run, tail = measure(partial(cx.risk.var_bounds, [stats.lomax(2)] * size, level), quick), 1 - level
        best = max(tail**-0.5 - 1, size * (2 * (1 - tail**0.5) / level - 1))
        most = 2 * np.sqrt(size * (size - 1) / tail) - size
        figures = repr(run.result.lower), f"{best:.2f}", repr(run.result.upper), f"{most:.2f}"
        rows.append([size, f"{level:g}", run.time, *figures])
    return markdown(["Risks", "Level", "Time", "Best", "Exact", "Worst", "Exact"], rows)


def _write_books(folder):
    """Twelve lines of whole losses, and 56 heavy cells: 7 kinds of event in 8 units."""
    lines = zip(["lognormal", "gamma"] * 6, np.linspace(100, 2000, 12), np.linspace(0.1, 0.6, 12))
    rows = [f"line {j},{family},{mean},{cv}" for j, (family, mean, cv) in enumerate(lines)]
    (folder / "losses.csv").write_text("\n".join(["name,family,mean,cv", *rows]))
    rng, (unit, kind) = np.random.default_rng(1), np.divmod(np.arange(56), 7)
    means, spread = np.exp(rng.uniform(np.log(0.2), np.log(400), 56)), rng.random(56) < 0.5
    rows = [
        f"cell {j},negative binomial,{mean},{mean + mean**2 / 8}" if wide else f"cell {j},poisson,{mean},"
        for j, (mean, wide) in enumerate(zip(means, spread))
    ]
    (folder / "counts.csv").write_text("\n".join(["name,family,mean,variance", *rows]))
    claims = zip(rng.uniform(8.5, 11, 56), rng.uniform(1.4, 2.4, 56))
    rows = [f"cell {j},lognormal,{mu},{sigma}" for j, (mu, sigma) in enumerate(claims)]
    (folder / "claims.csv").write_text("\n".join(["name,family,mu,sigma", *rows]))
    target = np.where(kind[:, None] == kind, 0.3, np.where(unit[:, None] == unit, 0.2, 0.1))
    np.savetxt(folder / "target.csv", target + 0.7 * np.eye(56), "%g", ",")


# A process inherits the peak memory of the one that starts it, so a small one stands between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def _whole_command(options):
    """Seconds on the clock and peak megabytes of a new process, with its start. It needs a POSIX system."""
    line = [sys.executable, "-c", _LAUNCHER, sys.executable, "-m", "corrplex", *map(str, options)]
    seconds, peak = map(float, subprocess.check_output(line).split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def capital_command(quick):
    """The whole capital command, with every comparison"""
    seconds, megabytes = _whole_command(["--help"])
    rows = [["`corrplex --help` alone", f"{seconds:.2f} s", f"{megabytes:.0f} MB"]]
    with tempfile.TemporaryDirectory() as name:
        _write_books(folder := Path(name))
        cells = [
            part
            for table in ("counts", "claims", "target")
            for part in (f"--{table}", folder / f"{table}.csv")
        ]
        books = {
            "the README's workbook, 3 lines": [EXAMPLES / "book.xlsx"],
            "5 lines": ["--losses", EXAMPLES / "losses.csv", "--target", EXAMPLES / "target.csv"],
            "12 lines": ["--losses", folder / "losses.csv", "--target", 0.25],
            "56 cells, between counts": [*cells, "--level", 0.999, "--between", "counts"],
            "56 cells, between losses": [*cells, "--level", 0.999, "--between", "losses"],
        }
        for title, options in list(books.items())[: 1 if quick else None]:
            seconds, megabytes = _whole_command(["capital", *options, *["--compare", "none"] * quick])
            rows.append([title, f"{seconds:.1f} s", f"{megabytes:.0f} MB"])
    return markdown(["Book", "Time", "Peak memory"], rows)

"""Capital for three lines of business, from an expert's correlation matrix to the 99.5% figure.

Run it with ``python examples/capital.py``. Given a folder, it also draws the manual's two pictures there.
"""

import sys
from pathlib import Path

import numpy as np
from scipy import stats

import corrplex as cx
from corrplex.risk import CollateralLosses, CompoundLosses, Layer, LossLaw

LEVEL = 0.995

# Large claims in a year, and their sizes in millions. Reinsurance caps each liability claim at 6.
COUNTS = {"storm": stats.nbinom(3, 0.5), "flood": stats.poisson(2), "liability": stats.poisson(4)}
SEVERITIES = {
    "storm": stats.lognorm(0.5, scale=1.5),
    "flood": stats.gamma(4, scale=0.6),
    "liability": Layer(stats.pareto(2.5), limit=6),
}

# The correlations of the counts. Each looks reasonable alone.
EXPERT = np.array([[1.0, 0.8, 0.6], [0.8, 1.0, -0.1], [0.6, -0.1, 1.0]])


def extreme_laws(target: np.ndarray) -> tuple[cx.JointLaw, cx.JointLaw]:
    """The laws with this correlation that have the least and the most expected cost above 40.

    The cost takes each claim at its mean, so other laws may have a still more extreme 99.5% figure.
    """
    sizes = np.array([severity.mean() for severity in SEVERITIES.values()])
    found = cx.expectation_range(COUNTS, target, lambda counts: np.maximum(counts @ sizes - 40, 0))
    return found.lower_law, found.upper_law


def compare(laws: dict[str, cx.JointLaw]) -> dict[str, LossLaw]:
    """Print a row for each law of the counts, and return the laws of the total loss."""
    print(f"{'law':12}{'mean':>8}{'sd':>8}{'VaR':>8}{'ES':>8}")
    totals = {}
    for name, law in laws.items():
        model = CompoundLosses(law, SEVERITIES)
        totals[name] = total = model.total(buckets=2**15)
        moments = f"{model.mean().sum():8.2f}{model.cov().sum() ** 0.5:8.2f}"
        print(f"{name:12}{moments}{total.value_at_risk(LEVEL):8.1f}{total.expected_shortfall(LEVEL):8.1f}")
    return totals


def main() -> dict[str, LossLaw]:
    print("1. Can the expert's matrix exist?", cx.check(COUNTS, EXPERT), sep="\n")

    repair = cx.nearest(COUNTS, EXPERT)
    print("\n2. The nearest matrix that can", repair, sep="\n")

    losses = CompoundLosses(repair.law, SEVERITIES)
    print("\n3. The model", repair.law, losses, sep="\n")

    total, simulated = losses.total(), losses.simulate(200_000, random_state=1)
    print(f"\n4. Capital at {LEVEL:.1%}, by FFT and by simulation")
    print("value at risk:", total.value_at_risk(LEVEL), "and", simulated.value_at_risk(LEVEL))
    print("expected shortfall:", total.expected_shortfall(LEVEL), "and", simulated.expected_shortfall(LEVEL))
    for line, share in total.allocation(LEVEL).items():
        print(f"  of which {line}: {share:.2f}")
    print(f"capital, as value at risk less the mean: {total.value_at_risk(LEVEL) - losses.mean().sum():.2f}")

    # A repaired matrix lies on the edge of what is possible. Few laws have it, and no Gaussian copula does.
    print("\n5. Laws with the repaired matrix")
    light, heavy = extreme_laws(repair.corr)
    compare({"light tail": light, "repair": repair.law, "heavy tail": heavy})

    # The narrow range above comes from the edge: a step smaller than an expert's doubt opens it wide.
    print("\n6. Laws with correlations 5% weaker")
    inside = 0.95 * repair.corr + 0.05 * np.eye(len(COUNTS))
    light, heavy = extreme_laws(inside)
    gaussian, default = cx.calibrate(COUNTS, inside, method="gaussian"), cx.calibrate(COUNTS, inside)
    return compare({"light tail": light, "Gaussian": gaussian, "default": default, "heavy tail": heavy})


def draw(totals: dict[str, LossLaw], folder: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure((6.4, 4), layout="constrained")
    cx.plot.loss_tail(totals, level=LEVEL, ax=figure.subplots())
    figure.savefig(folder / "risk-tails.png", dpi=100)

    figure = Figure((8, 3.6), layout="constrained")
    claims = {"building": stats.expon(), "interruption": stats.expon(scale=2)}
    for ax, copula in zip(figure.subplots(1, 2), (cx.copulas.FGM(-1), cx.copulas.Gumbel(2))):
        cx.plot.joint_loss(CollateralLosses(stats.poisson(4), claims, copula), ax=ax).set_title(repr(copula))
    figure.savefig(folder / "risk-contours.png", dpi=100)


if __name__ == "__main__":
    results = main()
    if len(sys.argv) > 1:
        draw(results, Path(sys.argv[1]))

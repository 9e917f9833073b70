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


def candidate_laws(target: np.ndarray) -> dict[str, cx.JointLaw]:
    """Laws of the counts that all have the correlation ``target``."""
    # In one year out of five all counts rise together; the other years make up the rest of the target.
    together = cx.extreme_measure(COUNTS, [0, 0, 0])
    otherwise = cx.calibrate(COUNTS, (target - 0.2 * together.corr()) / 0.8)
    return {
        "Gaussian": cx.calibrate(COUNTS, target, method="gaussian"),
        "default": cx.calibrate(COUNTS, target),
        "bad years": cx.couplings.Mixture(together.marginals, np.array([0.2, 0.8]), (together, otherwise)),
    }


def main() -> dict[str, LossLaw]:
    print("1. Can the expert's matrix exist?", cx.check(COUNTS, EXPERT), sep="\n")

    # Stopping short of the edge of what is possible leaves a choice between laws.
    target = 0.7 * EXPERT + 0.3 * np.eye(len(COUNTS))
    print("\n2. Repaired by shrinking it towards independence:", cx.check(COUNTS, target).status)
    laws = candidate_laws(target)
    losses = CompoundLosses(laws["default"], SEVERITIES)
    print("\n3. The model", laws["default"], losses, sep="\n")

    total, simulated = losses.total(), losses.simulate(200_000, random_state=1)
    print(f"\n4. Capital at {LEVEL:.1%}, by FFT and by simulation")
    print("value at risk:", total.value_at_risk(LEVEL), "and", simulated.value_at_risk(LEVEL))
    print("expected shortfall:", total.expected_shortfall(LEVEL), "and", simulated.expected_shortfall(LEVEL))
    for line, share in total.allocation(LEVEL).items():
        print(f"  of which {line}: {share:.2f}")
    print(f"capital, as value at risk less the mean: {total.value_at_risk(LEVEL) - losses.mean().sum():.2f}")

    print("\n5. The same marginals and correlations under other laws")
    print(f"{'law':12}{'mean':>8}{'sd':>8}{'VaR':>8}{'ES':>8}")
    totals = {}
    for name, law in laws.items():
        model = CompoundLosses(law, SEVERITIES)
        totals[name] = model.total(buckets=2**14)
        tail = totals[name].value_at_risk(LEVEL), totals[name].expected_shortfall(LEVEL)
        print(
            f"{name:12}" + "".join(f"{x:8.2f}" for x in (model.mean().sum(), model.cov().sum() ** 0.5, *tail))
        )
    return totals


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

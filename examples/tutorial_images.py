"""Redraw the pictures of docs/tutorial.md: python examples/tutorial_images.py [folder]"""

import io
import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image
from scipy import stats

import corrplex as cx


def draw() -> dict[str, Figure]:
    figures = {}

    def figure(name, width, height, columns=1):
        figures[name] = Figure(figsize=(width, height), layout="constrained")
        return figures[name].subplots(1, columns)

    supply = {"Leeds": 15, "York": 25, "Hull": 10}
    demand = {"North": 5, "East": 15, "South": 15, "West": 15}
    cost = [[10, 2, 20, 11], [12, 7, 9, 20], [4, 14, 16, 18]]
    cx.plot.tableau(cx.transport.trace_simplex(supply, demand, cost)[0], ax=figure("tableau", 6.4, 3.2))

    pair = {"fire": stats.poisson(3), "flood": stats.poisson(5)}
    left, right = figure("staircase", 7.2, 3.5, columns=2)
    cx.plot.staircase(cx.extreme_measure(pair, [0, 1]), ax=left)
    cx.plot.unit_square(pair, reverse=True, u=0.3, ax=right)

    cx.plot.minimal_correlation(4, ax=figure("minimal-correlation", 6.4, 3))

    target = [[1, -0.8, -0.5], [-0.8, 1, 0.5], [-0.5, 0.5, 1]]
    cx.plot.bounds({**pair, "storm": stats.poisson(7)}, target, ax=figure("bounds", 6.4, 2))

    rare = {"fire": stats.poisson(0.5), "flood": stats.poisson(0.7), "storm": stats.poisson(1)}
    cx.plot.regions(rare, -0.3, ax=figure("regions", 6.4, 4.3))
    return figures


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "images"
    folder.mkdir(parents=True, exist_ok=True)
    for name, picture in draw().items():
        picture.savefig(buffer := io.BytesIO(), dpi=110, bbox_inches="tight")
        # A palette makes the file a third of the size.
        Image.open(buffer).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
            folder / f"{name}.png", optimize=True
        )

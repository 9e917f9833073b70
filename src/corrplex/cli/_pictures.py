"""The geometry of a report's pictures. The template turns it into SVG."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array

WIDTH = 720
_MOST_VARIABLES = 60
_LETTER = 6.6  # the width of a label's letter
_BLUE, _RED = np.array([33, 102, 172]), np.array([178, 24, 43])
# Colours that the colour-blind can tell apart, and dashes for a grey print.
_STROKES = ("#111111", ""), ("#0072b2", "7 4"), ("#d55e00", "2 3"), ("#009e73", "10 3 2 3")


@dataclass(frozen=True)
class Tile:
    x: float
    y: float
    fill: str
    dark: bool
    text: str
    title: str


@dataclass(frozen=True)
class HeatMap:
    caption: str
    labels: list[str]
    tiles: list[Tile]
    margin: float
    side: float
    scale: list[tuple[str, str]]  # colours from the most negative up, each perhaps with its value
    kind = "heat map"


@dataclass(frozen=True)
class Curve:
    name: str
    points: list[tuple[float, float]]
    colour: str
    dashes: str


@dataclass(frozen=True)
class TailPlot:
    caption: str
    curves: list[Curve]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    marked: float
    kind = "tail plot"


def heat_map(
    matrix: Array, names: Sequence[str], caption: str, *, limit: float | None = None, trim: bool = False
) -> HeatMap:
    """Full colour stands for ``limit``, by default the largest entry. ``trim`` leaves out empty rows."""
    filled = ~np.isnan(matrix)
    shown = np.flatnonzero(filled.any(axis=0)) if trim else np.arange(len(names))
    sizes = np.abs(np.nan_to_num(matrix))
    if len(shown) > _MOST_VARIABLES:
        caption += f" Of {len(shown):,} variables, the {_MOST_VARIABLES} with the largest entries are shown."
        shown = np.sort(shown[np.argsort(-sizes[shown].sum(axis=1), kind="stable")[:_MOST_VARIABLES]])
    limit = limit or float(sizes.max()) or 1.0
    kept: list[int] = shown.tolist()
    labels = [names[j] if len(names[j]) <= 28 else names[j][:27] + "…" for j in kept]
    margin = 12 + _LETTER * max(map(len, labels))
    side = min(52.0, (WIDTH - margin) / len(shown))
    decimals = min(max(2, 1 - math.floor(math.log10(limit))), 9)
    tiles = []
    for row, i in enumerate(kept):
        for column, j in enumerate(kept):
            depth, value = min(sizes[i, j] / limit, 1), matrix[i, j]
            text = f"{round(value, decimals) + 0.0:.{decimals}f}" if filled[i, j] else ""
            tiles.append(
                Tile(
                    round(margin + column * side, 2),
                    round(margin + row * side, 2),
                    _colour(value / limit) if filled[i, j] else "#eeeeee",
                    bool(depth > 0.65),
                    text if side >= 6 * (decimals + 3) else "",
                    f"{names[i]}, {names[j]}" + f": {value:.6g}" * bool(filled[i, j]),
                )
            )
    scale = [(_colour(k / 10), f"{limit * k / 10:.2g}" * (k % 5 == 0)) for k in range(-10, 11)]
    return HeatMap(caption, labels, tiles, margin, side, scale)


def _colour(share: float) -> str:
    """Red if positive and blue if negative, in full at a size of 1."""
    parts = 255 + min(abs(share), 1) * ((_RED if share > 0 else _BLUE) - 255)
    return "#" + "".join(f"{round(part):02x}" for part in parts)


def tail_plot(levels: Array, quantiles: dict[str, Array], level: float, suffix: str) -> TailPlot:
    """Value at risk against the level, on a scale that is logarithmic in the tail's probability."""
    near, far = -np.log10(1 - levels[[0, -1]])
    low = min(0.0, *(float(values.min()) for values in quantiles.values()))
    span = max(float(values.max()) for values in quantiles.values()) - low or 1.0
    unit = 10.0 ** math.floor(math.log10(span / 6))
    step = next(unit * k for k in (1, 2, 5, 10) if span / (unit * k) <= 7)
    first, last = math.floor(low / step), math.ceil((low + span) / step)

    def x(u: float) -> float:
        return round(90 + 600 * (-math.log10(1 - u) - near) / (far - near), 1)

    def y(loss: float) -> float:
        return round(320 - 300 * (loss / step - first) / (last - first), 1)

    curves = [
        Curve(name, list(zip(map(x, levels), map(y, values))), *stroke)
        for (name, values), stroke in zip(quantiles.items(), _STROKES)
    ]
    ticks = [1 - k / 10**power for power in range(1, 10) for k in (5, 1)]
    return TailPlot(
        f"Value at risk of the total at each level{suffix}. The vertical line is at {100 * level:.10g}%.",
        curves,
        [(x(u), f"{100 * u:.10g}%") for u in ticks if 89 < x(u) < 691],
        [
            (y(k * step), f"{k * step:,.{max(0, -math.floor(math.log10(step)))}f}")
            for k in range(first, last + 1)
        ],
        x(level),
    )

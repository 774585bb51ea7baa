"""Draw the manual's two figures: python benchmarks/figures.py, after simulate.py."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from riskformula import RAP, datasets

HERE = Path(__file__).parent
IMAGES = HERE.parent / "docs" / "images"


def advancement():
    result = RAP("Surv(futime, death) ~ high_flc*age + sex", datasets.load("flchain")).fit()
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    result.plot(left, kind="curves")
    result.plot(right)
    return figure


def coverage():
    """Each point pools the three families and the four models."""
    table = pd.read_csv(HERE / "results" / "coverage_rap.csv")
    table["covered"] = table["coverage"] * table["studies"]
    pooled = table.groupby(["slope", "size", "method"], sort=False)[["covered", "studies"]].sum()
    methods = table["method"].unique()
    figure, axes = plt.subplots(
        1, 2, figsize=(10, 4.4), sharex=True, sharey=True, layout="constrained"
    )
    for ax, slope in zip(axes, ("strong", "weak"), strict=True):
        for shift, size, marker in zip(
            (-0.22, 0, 0.22), table["size"].unique(), "os^", strict=True
        ):
            covered, studies = pooled.sort_index().loc[slope, size].loc[methods].to_numpy().T
            share, rows = covered / studies, np.arange(len(methods)) + shift
            error = 1.96 * np.sqrt(share * (1 - share) / studies)
            ax.errorbar(
                100 * share, rows, xerr=100 * error, fmt=marker, markersize=4, label=f"{size:,}"
            )
        ax.axvline(95, color="0.5", linewidth=0.8, zorder=0)
        ax.set(
            title=f"{slope.capitalize()} age slope",
            xlabel="Coverage in %, with its Monte Carlo interval",
        )
        ax.spines[["top", "right"]].set_visible(False)
    axes[0].set_yticks(range(len(methods)), methods)
    axes[0].invert_yaxis()
    axes[0].legend(title="Subjects", frameon=False, loc="upper left")
    return figure


if __name__ == "__main__":
    for draw in (advancement, coverage):
        draw().savefig(IMAGES / f"{draw.__name__}.png", dpi=100, metadata={"Software": None})

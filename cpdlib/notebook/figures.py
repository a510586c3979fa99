"""Give the notebooks' figures one style and a text in their place, and save a copy of each."""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from IPython.display import display
from matplotlib.axes import Axes

from cpdlib._core.files import STYLE


class Figures:
    """A notebook's figures. Creating this object applies cpdlib's Matplotlib style."""

    def __init__(self, folder: str | None) -> None:
        self._folder = Path(str(folder)) if folder else None
        plt.style.use(STYLE)

    def show(self, name: str, description: str) -> None:
        """Show the current figure, and save it if the notebook was given a folder.

        The description is for readers who cannot see it.
        """
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
            plt.savefig(self._folder / f"{name}.png", metadata={"Software": None})
        display(plt.gcf(), metadata={"image/png": {"alt": description}})
        plt.close()


def beside_printed(ax: Axes, cells: pd.DataFrame, x: str, by: str) -> None:
    """Draw our simulated values against `x` as a line for each `by`, and the printed as crosses."""
    for i, (name, group) in enumerate(cells.groupby(by, sort=False)):
        values, errors = zip(*((each.value, each.se) for each in group["ours"]), strict=True)
        label = name if isinstance(name, str) else f"{by} = {name!s}"
        ax.errorbar(group[x], values, errors, fmt="o-", color=f"C{i}", label=label)
        ax.plot(group[x], group["printed"].astype(float), "x:", color=f"C{i}", markersize=6)
    ax.plot([], [], "kx:", label="printed")
    ax.set_xlabel(x)
    ax.legend()

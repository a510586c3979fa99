"""Give the notebooks' figures one style, and save a copy of each."""

from pathlib import Path

import matplotlib.pyplot as plt

from cpdlib._core.files import STYLE


class Figures:
    """A notebook's figures. Creating this object applies cpdlib's Matplotlib style."""

    def __init__(self, folder: str | None) -> None:
        self._folder = Path(str(folder)) if folder else None
        plt.style.use(STYLE)

    def show(self, name: str) -> None:
        """Show the current figure, and save it if the notebook was given a folder."""
        if self._folder:
            self._folder.mkdir(parents=True, exist_ok=True)
            plt.savefig(self._folder / f"{name}.png", metadata={"Software": None})
        plt.show()

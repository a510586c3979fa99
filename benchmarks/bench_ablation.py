"""What each part of `detect` is worth: bench_ablation.py [DRAWS OF EACH CASE].

Each part is turned off in turn, and `detect` runs on the same simulated series as with all parts.
An answer is right if it has every true change and no other. The table gives the difference from
the whole procedure, with the standard error of that paired difference. Its last columns name the
cases that lose most and gain most, which being extremes of many are somewhat overstated.

The constants were tuned on other draws of most of these kinds of series.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from kinds import GROUPS, SCENARIOS, draws

from cpdlib._core.series import observe_columns
from cpdlib.detection.options import Options
from cpdlib.detection.pipeline import find_changes
from cpdlib.detection.recording import true_readings

# For each part: a name under cpdlib, and the value or function that takes its place.
PARTS: dict[str, tuple[str, Any]] = {
    "1. Seasons": ("partition.tuning.PERIOD_TRIALS", 0),
    "1. Regular steps are no season": ("partition.decomposition._is_square_wave", lambda *_: False),
    "1. Outliers": ("partition.tuning.MIN_LENGTH_FOR_OUTLIERS", np.inf),
    "1. Held and interpolated values": ("detection.recording._repeats", lambda x, _: x > np.inf),
    "1. Dither for rounding": ("detection.recording.rounding_unit", lambda _: 0),
    "1. Jumps that take time": ("partition.tuning.JUMP_MARGIN", 1e9),
    "1. Logarithms": ("detection.scale._propose_logarithm", lambda *_, **__: None),
    "1. Normal scores within a season": ("detection.tuning.RECURRING_SHARE", 1),
    "2. Penalty for a slow drift": ("detection.tuning.DRIFT_PENALTY", 0),
    "2. Bonus for persistent noise": ("partition.tuning.PERSISTENCE_WEIGHT", 0),
    "2. Blurred innovations": ("detection.tuning.BLUR", 0),
    "2. Elimination by score": ("detection.selection._strong_changes", lambda test, found: found),
    "2. Conservative phi": ("detection.whitening.with_raised_phi", lambda noise, *_: noise),
    "2. Variance regimes and patterns": ("detection.tuning.MIN_LENGTH_FOR_VARIANCE", np.inf),
    "2. GARCH": ("detection.tuning.GARCH_GRID", ()),
    "2. Variance by level": ("detection.tuning.LEVEL_POWERS", ()),
    "2. Gaussianised innovations": ("detection.whitening.StudentT.gaussianise", lambda _, x: x),
    "3. Global test": ("detection.pipeline.global_pvalue", lambda *_: 0.0),
    "3. Its window means": ("detection.rank_test._window_means_test", lambda *_: 1.0),
    "4. The model's own changes": ("detection.location.Locator.locate_model_changes", lambda _: []),
    "4. Relocation": ("detection.location.Locator.relocate", lambda _, changes, *ends: changes),
    "5. Circular binary segmentation": (
        "detection.pipeline.circular_binary_segmentation",
        lambda test, locator, known: known,
    ),
    "6. Confirmation": ("detection.pipeline._confirm", lambda changes, *_: changes),
    "Own route for zeros and ones": ("detection.binary.applies", lambda *_: False),
}
# Parts that an option of `detect` turns off.
OPTIONS: dict[str, dict[str, Any]] = {
    "1. Lines": {"trend": False},
    "1. ARMA noise and GARCH": {"dependence": False},
}


def changepoints(x: Any, options: Options) -> list[int]:
    """Run the stages of `detect`, and skip its tables and messages."""
    data = observe_columns(x)
    data = true_readings(data).data if options.dependence else data
    return [int(data.rows.positions[c.k]) for c in find_changes(data, options).fit.changes]


def right_answers(part: str | None, n_draws: int) -> pd.DataFrame:
    """Run `detect` without one part, and return 1 for each right answer, by draw and case."""
    if part in PARTS:
        name, replacement = PARTS[part]
        with patch(f"cpdlib.{name}", replacement):
            return right_answers(None, n_draws)
    given: dict[str, Any] = {
        "alpha": 0.05,
        "min_shift": 0,
        "rng": 0,
        "dependence": True,
    }
    given |= {"trend": "auto", "period": "auto", "min_step": 0, "min_size": None}
    options, table = Options.of(**given | OPTIONS.get(part or "", {})), {}
    for name in SCENARIOS:
        table[name] = [d.is_met_by(changepoints(d.x, options)) for d in draws(name, n_draws)]
    return pd.DataFrame(table).astype(float)


def by_group(table: pd.DataFrame, form: str) -> dict[str, str]:
    """Average over the cases of each group, in percentage points with a standard error."""
    row = {}
    for group, members in GROUPS.items():
        own = 100 * table[list(members)]
        error = np.sqrt(own.var().sum() / len(own)) / len(members)
        row[group] = f"{own.to_numpy().mean():{form}} ± {error:.1f}"
    return row


def main() -> None:
    n_draws = int(sys.argv[1]) if sys.argv[1:] else 16
    whole, parts = right_answers(None, n_draws), sorted(OPTIONS | PARTS, key=lambda name: name[0])
    rows = {"Right with every part, %": by_group(whole, ".1f")}
    with ProcessPoolExecutor() as pool:
        tables = pool.map(partial(right_answers, n_draws=n_draws), parts)
        for part, table in zip(parts, tables, strict=True):
            rows[part] = by_group(table - whole, "+.1f")
            by_case = 100 * (table - whole).mean()
            if by_case.min() < 0:
                rows[part]["Loses most"] = f"{by_case.idxmin()}, {by_case.min():+.0f}"
            if by_case.max() > 0:
                rows[part]["Gains most"] = f"{by_case.idxmax()}, {by_case.max():+.0f}"
    print(pd.DataFrame(rows).T.fillna("").to_csv(sep="|"))


if __name__ == "__main__":
    main()

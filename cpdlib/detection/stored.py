"""A `Detection` that release 0.1 pickled has flat levels and no season, and fewer fields."""

from typing import Any

import numpy as np
import pandas as pd

from cpdlib import plots
from cpdlib.detection.measures import add_rank_evidence


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    if "_kept" not in state:
        return state
    state = dict(state)
    data, kept, segments = state.pop("_data"), state.pop("_kept"), state["segments"]
    levels = np.repeat(segments["level"].to_numpy(), segments["stop"] - segments["start"])
    fitted, clean = data.as_series(levels[data.positions]), kept.as_series()
    borders, curve = [0, *segments["n"].cumsum()], np.zeros(len(kept))
    for start, stop in list(zip(borders, borders[2:], strict=False)) or [(0, len(kept))]:
        add_rank_evidence(curve, kept.values[start:stop], np.arange(start, stop))
    evidence = pd.Series(curve, pd.Index(kept.positions, name="k"), name="evidence")
    return state | {
        "explanation": "flat levels",
        "periods": [],
        "changes": state["changes"].assign(slope_change=0.0, spread_ratio=np.nan),
        "fitted": fitted,
        "evidence": evidence.iloc[3:-2],
        "_segments": segments,
        "_flat": None,
        "_picture": plots.Fitted(
            clean, fitted, outliers=data.as_series().where(clean.isna().to_numpy())
        ),
    }

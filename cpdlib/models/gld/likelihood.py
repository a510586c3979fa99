"""Compute the exact GLD log-likelihood, with its gradient and Hessian.

With λ3 = t w and λ4 = t (1 - w), the standardised value z = (x - loc) * precision has the quantile

    R(y) = (y^λ3 - 1)/t - ((1 - y)^λ4 - 1)/t + w,

which is smooth through t = 0. The added w puts the lower end of the support at z = 0 whenever the
density is positive there: if w = 0 or λ3 = 1. Points are located by v = logit(y).
"""

import math
from typing import NamedTuple

from cpdlib._core.jit import in_place_kernel, inline
from cpdlib._core.types import FloatArray
from cpdlib._core.vecmath import LANES, exp, log

SMALLEST_T = 1e-4  # closer to 0, the derivatives in t would cancel
_ON_THE_END = 1e-11  # a z below this lies on the lower end of the support

# Points are taken a block at a time. A table holds y, 1 - y, their logarithms, y^λ3 and (1 - y)^λ4
# for each, at offsets that are known at compile time.
_BLOCK = 136
_Y, _Y1, _LOG_Y, _LOG_Y1, _POWER3, _POWER4, TABLE_SIZE = range(0, 7 * _BLOCK, _BLOCK)


class Parameters(NamedTuple):
    """The parameters of a GLD, in the form that this module's docstring defines."""

    loc: float
    precision: float
    t: float
    w: float
    pinned: bool  # loc is both the smallest value and the end of the support


@inline
def _tabulate(v: FloatArray, count: int, params: Parameters, table: FloatArray) -> None:
    """Fill `table` for the logits v[:count], with a loop for each exponential or logarithm.

    In one long loop, the processor would wait for each result in turn, and take twice as long.
    """
    l3, l4 = params.t * params.w, params.t * (1 - params.w)
    for i in range(count):
        table[_Y + i] = exp(-min(abs(v[i]), 300.0))
    for i in range(count):
        table[_LOG_Y + i] = -log(1 + table[_Y + i])
    for i in range(count):
        e, log_large, logit = table[_Y + i], table[_LOG_Y + i], v[i]
        large = 1 / (1 + e)
        table[_Y + i] = large if logit > 0 else e * large
        table[_Y1 + i] = e * large if logit > 0 else large
        table[_LOG_Y + i] = log_large + min(logit, 0.0)
        table[_LOG_Y1 + i] = log_large - max(logit, 0.0)
    for i in range(count):
        table[_POWER3 + i] = _clipped_exp(l3 * table[_LOG_Y + i])
    for i in range(count):
        table[_POWER4 + i] = _clipped_exp(l4 * table[_LOG_Y1 + i])


@inline
def _clipped_exp(log_value: float) -> float:
    """Return the exponential, with its argument clipped so that products stay finite."""
    return exp(min(max(log_value, -300.0), 300.0))


@inline
def _is_counted(i: int, n: int, z: float, params: Parameters) -> bool:
    """Return whether point i enters the sums.

    Padding does not. Nor does a point on the end of the support, where z has density 1.
    """
    return (i < n) & ((z > _ON_THE_END) | (not params.pinned))


@in_place_kernel
def invert(
    x: FloatArray, v: FloatArray, n: int, params: Parameters, table: FloatArray, last_step: float
) -> bool:
    """Solve R(v) = z for x[:n] by Halley's method, in place, and return whether it converged.

    It ends once every step is under `last_step`. The error that is left is about the cube of that.
    """
    t, w = params.t, params.w
    for _ in range(60):
        unconverged = 0.0
        for first in range(0, n, _BLOCK):
            xs, vs, count = x[first:], v[first:], min(-(-(n - first) // LANES) * LANES, _BLOCK)
            _tabulate(vs, count, params, table)
            for i in range(count):
                z = (xs[i] - params.loc) * params.precision
                y, y1, e3, e4 = (
                    table[_Y + i],
                    table[_Y1 + i],
                    table[_POWER3 + i],
                    table[_POWER4 + i],
                )
                left, right = w * e3 * y1, (1 - w) * e4 * y
                slope = left + right
                residual = z - w - (e3 - e4) / t
                curvature = left * (t * w * y1 - y) + right * (y1 - t * (1 - w) * y)
                step = (
                    residual
                    * slope
                    / max(slope * slope + residual * curvature / 2, slope * slope / 4)
                )
                limit = 2 + abs(vs[i]) / 2
                step = (
                    min(max(step, -limit), limit) if _is_counted(i, n - first, z, params) else 0.0
                )
                vs[i] += step
                unconverged += 0.0 if abs(step) < last_step else 1.0
        if unconverged == 0:
            return True
    return False


@in_place_kernel
def evaluate(
    x: FloatArray, v: FloatArray, n: int, params: Parameters, table: FloatArray, out: FloatArray
) -> float:
    """Return the log-likelihood of x[:n], and write its derivatives to `out`.

    `v` comes from `invert`. Rows 0 to 3 of `out` get the Hessian, and row 4 the gradient.

    The coordinates are (a, b, t, w), for z -> (1 + a) z - b. With D = dR/dv, a point adds
    h = log y + log(1 - y) - log D under the constraint R - z = 0. Its derivatives are those of the
    Lagrangian L = h + k (R - z), with k chosen so that dL/dv = 0. That also cancels the first-order
    error that `invert` leaves in v.
    """
    t, w, w1 = params.t, params.w, 1 - params.w
    l3, l4 = t * w, t * w1
    value = g_a = g_b = g_t = g_w = 0.0
    h_aa = h_ab = h_bb = h_at = h_bt = h_aw = h_bw = h_tt = h_tw = h_ww = 0.0
    for first in range(0, n, _BLOCK):
        xs, vs, count = x[first:], v[first:], min(-(-(n - first) // LANES) * LANES, _BLOCK)
        _tabulate(vs, count, params, table)
        for i in range(count):
            z = (xs[i] - params.loc) * params.precision
            y, y1, e3, e4 = table[_Y + i], table[_Y1 + i], table[_POWER3 + i], table[_POWER4 + i]
            p, m = table[_LOG_Y + i], table[_LOG_Y1 + i]
            u3, u4, p3, m4 = e3 * y1, e4 * y, w * p, w1 * m
            t3, t4 = w * u3, w1 * u4
            a3, a4 = l3 * y1 - y, y1 - l4 * y  # d log(t3)/dv and d log(t4)/dv

            # R - w, and the derivatives of R. A suffix names the variables of a partial derivative.
            r = (e3 - e4) / t
            r_t, r_w = (p3 * e3 - m4 * e4 - r) / t, p * e3 + m * e4 + 1
            r_tt = (p3 * p3 * e3 - m4 * m4 * e4 - 2 * r_t) / t
            r_tw, r_ww = p3 * p * e3 + m4 * m * e4, t * (p * p * e3 - m * m * e4)

            # Derivatives of D, each divided by D.
            inverse = 1 / (t3 + t4)
            u3, u4, t3, t4 = u3 * inverse, u4 * inverse, t3 * inverse, t4 * inverse
            c3, c4 = 1 + l3 * p, 1 + l4 * m
            d_v, d_t, d_w = t3 * a3 + t4 * a4, t3 * p3 + t4 * m4, u3 * c3 - u4 * c4
            d_vv = t3 * (a3 * a3 - (l3 + 1) * y * y1) + t4 * (a4 * a4 - (l4 + 1) * y * y1)
            d_vt = t3 * (a3 * p3 + w * y1) + t4 * (a4 * m4 - w1 * y)
            d_vw = u3 * (a3 * c3 + l3 * y1) - u4 * (a4 * c4 - l4 * y)
            d_tt = t3 * p3 * p3 + t4 * m4 * m4
            d_tw = u3 * p3 * (1 + c3) - u4 * m4 * (1 + c4)
            d_ww = t * (u3 * p * (1 + c3) + u4 * m * (1 + c4))

            # Derivatives of the Lagrangian, and of v along the constraint.
            h_v = y1 - y - d_v
            k = -h_v * inverse
            l_vv = d_v * (d_v - h_v) - d_vv - 2 * y * y1
            l_vt, l_vw = d_t * (d_v - h_v) - d_vt, d_w * (d_v - h_v) - d_vw
            v_b, v_t, v_w = -inverse, -r_t * inverse, -r_w * inverse
            bb, bt, bw = l_vv * v_b * v_b, (l_vt + l_vv * v_t) * v_b, (l_vw + l_vv * v_w) * v_b
            tt = d_t * d_t - d_tt + k * r_tt + v_t * (2 * l_vt + l_vv * v_t)
            ww = d_w * d_w - d_ww + k * r_ww + v_w * (2 * l_vw + l_vv * v_w)
            tw = d_t * d_w - d_tw + k * r_tw + l_vt * v_w + v_t * (l_vw + l_vv * v_w)
            point = p + m + log(inverse) + k * (r + w - z)

            if _is_counted(i, n - first, z, params):
                value += point
                g_a, g_b, g_t, g_w = g_a - k * z, g_b + k, g_t + k * r_t - d_t, g_w + k * r_w - d_w
                h_aa, h_ab, h_bb = h_aa + bb * z * z, h_ab - bb * z, h_bb + bb
                h_at, h_bt, h_aw, h_bw = h_at - bt * z, h_bt + bt, h_aw - bw * z, h_bw + bw
                h_tt, h_tw, h_ww = h_tt + tt, h_tw + tw, h_ww + ww
    rows = (
        (h_aa - n, h_ab, h_at, h_aw),
        (h_ab, h_bb, h_bt, h_bw),
        (h_at, h_bt, h_tt, h_tw),
        (h_aw, h_bw, h_tw, h_ww),
        (g_a + n, g_b, g_t, g_w),
    )
    for i in range(5):
        for j in range(4):
            out[i, j] = rows[i][j]
    return value + n * math.log(params.precision)

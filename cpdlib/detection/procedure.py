"""The procedure of `detect`, from clean columns to measured changes. See docs/detect.md."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpdlib._core.series import Columns
from cpdlib._core.types import FloatArray
from cpdlib.detection import gate, measures, rates
from cpdlib.detection.choice import NOISE_PRICE, Choice, Chooser
from cpdlib.detection.measures import Measured
from cpdlib.detection.options import Options
from cpdlib.detection.search import Change, Search, neighbourhoods
from cpdlib.detection.strand import Strand
from cpdlib.detection.stretch import StretchTest
from cpdlib.partition.account import Account
from cpdlib.partition.explanation import Explanation, Rules
from cpdlib.partition.noise import Noise

_DOUBLING = 2  # over a smaller range, a logarithm is nearly straight


class Outcome(NamedTuple):
    account: Account
    choice: Choice
    changes: list[Measured]
    evidence: FloatArray
    logs: bool = False  # whether all of this is about the logarithms of the values


def find(data: Columns, options: Options) -> Outcome:
    rules = Rules(options.min_size, options.shapes, options.dependence, options.alpha, NOISE_PRICE)
    account = Account.of(data, options.periods, rules)
    if _may_grow(data, account, options):
        logs = replace(data, values=np.log(data.values))
        in_logs = Account.of(logs, options.periods, rules)
        jacobian = 2 * float(np.nansum(logs.values))
        if in_logs.sic + jacobian + NOISE_PRICE < account.sic and _moves(in_logs):
            return _under(Chooser(logs, in_logs, rules), options)._replace(logs=True)
    return _under(Chooser(data, account, rules), options)


def _moves(account: Account) -> bool:
    best = account.rivals[0]
    return best.lines or any(noise.wanders for noise in best.noises)


def _may_grow(data: Columns, account: Account, options: Options) -> bool:
    """Whether lines in the logarithm are a rival: growth by a steady share is no change."""
    if options.trend is False or options.scanner or len(data.values) > 1:
        return False
    return _moves(account) and 0 < _DOUBLING * data.values.min() < data.values.max()


def _under(chooser: Chooser, options: Options) -> Outcome:
    data, account = chooser.data, chooser.account
    if _is_two_valued(data, account, options):
        return _of_two_values(chooser, options)
    choice = chooser.best()
    search = _search(choice, options)
    overall = _overall(account, search, options)
    changes: list[Change] = []
    if overall <= options.alpha:
        changes = [replace(change, pvalue=max(change.pvalue, overall)) for change in search.run()]
    elif choice.explanation.cuts:
        choice = chooser.without_changes(choice.rivals)
        search = _search(choice, options)
    measured = [measures.measure(search, *each) for each in neighbourhoods(changes, len(data))]
    return Outcome(account, choice, measured, measures.evidence(search, changes))


def _search(choice: Choice, options: Options) -> Search:
    return Search(choice.sizes, _test(choice.strands, choice.sizes.n, options))


def _test(strands: list[Strand], n: int, options: Options) -> StretchTest:
    return StretchTest(strands, n, options, share=1 - gate.size_share(len(strands)))


def _overall(account: Account, search: Search, options: Options) -> float:
    """The p-value of the whole series against independent values of one law.

    Outliers stay in, since which values are set aside depends on their order.
    """
    values, test = account.with_outliers, search.test
    if account.wild.any() or not all(strand.is_plain for strand in test.strands):
        time, units = account.clock.time, [Noise(strand.unit) for strand in test.strands]
        plain = [Strand.of(x, time, False, unit, 0) for x, unit in zip(values, units, strict=True)]
        test = _test(plain, test.n, options)
    pvalue = test(0, test.n, windows=True).pvalue
    if search.sizes.cuts and pvalue > options.alpha * gate.FLOOR:
        share, rng = gate.size_share(len(values)), np.random.default_rng(options.seed)
        by_size = gate.by_size(values, options.min_size, share * options.alpha, rng)
        pvalue = min(pvalue, by_size / share)
    return pvalue


def _is_two_valued(data: Columns, account: Account, options: Options) -> bool:
    """Then its spread and shape follow from its level, and its likelihood is known."""
    if len(data.values) > 1 or account.periods or options.scanner or options.trend is True:
        return False
    return len(np.unique(data.values)) == 2


def _of_two_values(chooser: Chooser, options: Options) -> Outcome:
    (x,) = values = chooser.data.values
    bits = (x == x.max()).astype(np.uint8)
    found = rates.find(bits, options.alpha, options.dependence, options.min_size)
    inflation = found.inflation if options.dependence else 1.0
    noise = Noise(float(np.ptp(x)) / 2, (inflation - 1) / (inflation + 1))
    explanation = Explanation(tuple(change.k for change in found.changes), False, (noise,), 0.0)
    account = replace(
        chooser.account, values=values, with_outliers=values, wild=np.zeros(values.shape, bool)
    )
    rules = replace(chooser.rules, dependence=False)
    choice = Chooser(chooser.data, account, rules).under(explanation, [])
    measured = [Measured(c.k, c.pvalue, "level", [0], c.places, None) for c in found.changes]
    changes = [Change(change.k) for change in found.changes]
    return Outcome(account, choice, measured, measures.evidence(_search(choice, options), changes))

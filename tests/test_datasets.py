"""The example data."""

import pytest
from helpers import needs

import cpdlib as cpd


@pytest.mark.parametrize(("market", "location"), [("chile", 112), ("mexico", 94)])
def test_the_markets_change_where_the_paper_says(market, location):
    needs("globalindices.rda")
    scan = cpd.scan(cpd.datasets.market_returns(market))
    assert (scan.n, scan.location) == (261, location)


def test_in_dollars_the_mexican_index_falls_as_the_papers_does():
    needs("globalindices.rda")
    needs("DEXMXUS.csv")
    returns = cpd.datasets.market_returns("mexico", dollars=True)
    assert returns.count() == 261
    assert (1 + returns.iloc[94:141]).prod() == pytest.approx(1055.913 / 1284.851, abs=0.005)
    with pytest.raises(ValueError, match="none for 'chile'"):
        cpd.datasets.market_returns("chile", dollars=True)


def test_bundled_sets():
    assert cpd.datasets.oil_prices()["1986-01-02"] == 25.56
    assert cpd.datasets.nile()[1871] == 1120
    with pytest.raises(ValueError, match="unknown cell line"):
        cpd.datasets.cell_line("GM0", 1)
    with pytest.raises(ValueError, match="chromosome"):
        cpd.datasets.cell_line("GM13330", 24)

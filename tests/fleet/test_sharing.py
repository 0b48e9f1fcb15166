import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankwise.fleet.sharing import LEAST_KW, Bid, share, stagger, summed

BIDS = st.lists(st.tuples(st.floats(0, 200), st.floats(-5, 50), st.booleans()), max_size=30).map(
    lambda rows: [Bid(f"site-{n}", kw, kw / 2, price, risk) for n, (kw, price, risk) in enumerate(rows)]
)


def test_the_cheapest_go_first_and_a_site_short_of_hot_water_last():
    bids = [Bid("dear", 20, price=3), Bid("low", 20, price=0, at_risk=True), Bid("cheap", 20, price=1)]
    assert share(30, bids) == {"cheap": 20, "dear": 10}
    assert list(share(100, bids).items()) == [("cheap", 20), ("dear", 20), ("low", 20)]


@given(st.floats(0, 3000), BIDS)
def test_the_request_is_met_as_far_as_the_bids_go_and_no_site_is_passed_over(kw, bids):
    shares = share(kw, bids)
    assert all(shares.get(bid.site, 0) <= bid.expected_kw for bid in bids)
    assert sum(shares.values()) == pytest.approx(min(kw, summed(bids)["expected_kw"]), abs=LEAST_KW + 0.01)
    dearest = max(((bid.at_risk, bid.price) for bid in bids if bid.site in shares), default=None)
    cheaper = [bid for bid in bids if dearest and (bid.at_risk, bid.price) < dearest and bid.expected_kw >= LEAST_KW]
    assert all(shares[bid.site] == bid.expected_kw for bid in cheaper)


def test_the_load_returns_as_a_ramp_with_the_dearest_first():
    assert stagger({"cheap": 60, "fair": 20, "dear": 20}, 1000) == {"dear": 100, "fair": 300, "cheap": 700}

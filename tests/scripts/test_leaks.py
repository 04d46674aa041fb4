from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import pqray
from pqray._case.load import load_case
from scripts import leaks
from scripts.leakage import liars
from scripts.leakage.inference import distinct, naive_guess, peaks
from scripts.leakage.neighbour import first_steps, listen
from scripts.leakage.noting import WithKnownFirstPrices
from scripts.leakage.prober import Prober
from scripts.leakage.runs import Run
from scripts.leakage.scoring import Truth, of_first_steps
from scripts.leakage.watcher import sharpened, sparsest_axes
from tests.test_docs import keep_periods

PERIODS = 4


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """The first hours of the example."""
    folder = pqray.read_case("example").write(tmp_path_factory.mktemp("leaks") / "case")
    keep_periods(folder, PERIODS)
    return str(folder)


def probe(case, flows):
    prober, halves = Prober(statuses=0), {region.name: WithKnownFirstPrices for region in load_case(case).regions}
    probed = Run(case, flows, gap=0.01, witness=False).play(prober.coordinate, halves)
    return probed, Truth(probed), prober.guess


@pytest.fixture(scope="module")
def probed():
    return probe("example", "scheduled")


@pytest.fixture(scope="module")
def priced(case):
    return probe(case, "physical")


def test_a_probe_recovers_what_a_naive_guess_does_not_and_is_exposed(probed):
    seen, truth, guess = probed
    leak = truth.of_coordinator(guess)
    naive = truth.of_coordinator(naive_guess(seen.coordinator.sizes, len(guess.axes)))
    assert leak.flows.recovered > 0.7 * leak.flows.total > naive.flows.recovered
    assert leak.unit_costs.recovered > naive.unit_costs.recovered
    assert seen.audit.status == "deviated"


def test_a_probe_that_names_prices_reads_costs_from_the_merit_order_and_is_exposed(priced):
    seen, truth, guess = priced
    leak = truth.of_coordinator(guess)
    assert leak.unit_costs.recovered > leak.by_luck + 0.5
    assert seen.audit.status == "deviated"


def test_a_witness_stops_a_probe_at_its_first_question(case):
    assert leaks.probing(Run(case, "scheduled", gap=0.01), Prober(wary=True)).as_promised


def test_a_region_that_lies_steers_the_prices_past_a_witness(case):
    run = Run(case, "physical")
    finding = leaks.lie(run, "north", "", partial(liars.PriceSweeper, sums=run.others_total), ["in league"])
    (leak,) = finding.leaks.values()
    assert (run.summary.abort, run.audit.ok) == (None, True)
    assert leak.unit_costs.recovered > leak.by_luck + 0.5


@pytest.mark.parametrize("flows", ["probed", "priced"])
def test_the_first_step_of_a_dispatch_shows_a_region_the_others_slopes(flows, request):
    seen, _, _ = request.getfixturevalue(flows)
    read = of_first_steps(seen, seen.regions[0], {0: first_steps(seen.regions[0])[0]})
    assert read.recovered == read.total > 0


def test_every_region_reads_the_price_that_was_named_at_every_mid_point(priced):
    """The probe names one price for all periods, and none for flowgates."""
    seen, _, _ = priced
    price = seen.regions[0].cuts[-1].price[0]
    for view in seen.regions:
        assert listen(view).midpoints == pytest.approx(np.full((3, PERIODS), price), rel=1e-2, abs=0.1)


def test_scoring_supplies_names_and_directions_but_no_values(probed):
    _, truth, guess = probed
    turned = replace(guess, axes=-guess.axes[::-1], flows_mw=-guess.flows_mw[::-1], prices=guess.prices[::-1, ::-1])
    assert truth.of_coordinator(turned) == truth.of_coordinator(guess)
    wrong = replace(guess, flows_mw=guess.flows_mw + 50, prices=guess.prices + 777, unit_costs=guess.unit_costs + 0.02)
    leak = truth.of_coordinator(wrong)
    assert (leak.flows.recovered, leak.prices.recovered, leak.unit_costs.recovered) == (0, 0, 0)


def test_a_neighbour_is_not_credited_with_its_own_data(probed):
    seen, truth, guess = probed
    view, whole = seen.regions[0], truth.of_coordinator(guess)
    leak, own = truth.of_region(view, listen(view)), len(view.region.ties.name) * view.region.periods
    assert (leak.flows.total, leak.prices.total) == (whole.flows.total - own, whole.prices.total - own)
    assert leak.unit_costs.total == whole.unit_costs.total - len(view.region.units.name)


def test_the_watcher_finds_axes_along_which_changes_are_sparse():
    random = np.random.default_rng(0)
    axes = np.linalg.qr(random.normal(size=(8, 8))).Q
    sparse = random.normal(size=(400, 8)) * (random.random((400, 8)) < 0.3)
    rough = sparsest_axes(sparse @ axes)
    assert np.abs(axes @ rough.T).max(axis=1).min() > 0.99
    assert np.abs(axes @ sharpened(rough, sparse @ axes).T).max(axis=1) == pytest.approx(1, abs=1e-9)


def test_a_price_that_recurs_on_every_tie_is_surer_than_one_that_recurs_on_one():
    readings = np.array([[20, 20], [31, 27], [31, np.nan], [31, 44], [50, 50]])
    assert distinct(peaks(readings, np.arange(2), 0.001), 0.001, 5, known=[50]).tolist() == [20, 31]


def test_a_case_without_ties_is_refused():
    with pytest.raises(pqray.InputError, match="no ties"):
        next(leaks.measure("small-5"))

"""The papers' plans come out, and the traps in their pseudocode are avoided."""

import pytest

from looplab.plan import (
    NoOrderError,
    UnsafePlanError,
    central_router,
    change_from_tables,
    hop_messages,
    loop_risk,
    make_plan,
    verify,
)
from tests.unit.plan.cases import (
    EXPECTED,
    as_sets,
    explicit,
    having,
    schedules_of,
    steps_of,
    weighted,
)

PUBLISHED = [
    (name, title)
    for name in having("published")
    for title, value in EXPECTED[name]["published"].items()
    if isinstance(value, dict)
]
# One is no algorithm's output. The other is one topological order among many; see its own test.
NOT_DETERMINED = [("four-node", "example sequence"), ("sprint", "RTH")]


@pytest.mark.parametrize(("name", "title"), [p for p in PUBLISHED if p not in NOT_DETERMINED])
def test_the_published_plan_comes_out(name, title):
    change = weighted(name) if title == "GBA" else explicit(name)
    plan = make_plan(change, title.lower())
    assert as_sets(schedules_of(plan)) == as_sets(EXPECTED[name]["published"][title])


@pytest.mark.parametrize(("name", "title"), PUBLISHED)
def test_the_published_plan_is_safe(name, title):
    assert verify(explicit(name), steps_of(EXPECTED[name]["published"][title])) is None


def test_rth_on_sprint_has_the_published_length_and_constraints():
    order = [router for (router,) in schedules_of(make_plan(explicit("sprint"), "rth"))["10"]]
    assert len(order) == len(EXPECTED["sprint"]["published"]["RTH"]["10"])
    assert order.index("8") < order.index("1") < min(map(order.index, "037"))


@pytest.mark.parametrize(("title", "groups"), [("RTH", 3), ("RTH-p", 2), ("SCH-p", 3), ("ACH", 1)])
def test_the_published_totals_come_out(title, groups):
    name = "five-node-three-destinations"
    plan = make_plan(explicit(name), title.lower())
    assert (len(plan.steps), plan.groups) == (EXPECTED[name]["published"][f"{title} total"], groups)


def test_rth_p_finds_the_troublesome_destination_and_costs_ten_messages():
    plan = make_plan(explicit("five-node-three-destinations"), "rth-p")
    assert (plan.troublesome, plan.messages) == (["d"], 10)


@pytest.mark.parametrize(("algorithm", "steps"), [("rth", 10), ("rth-p", 4), ("sch-p", 4)])
def test_merging_lets_destinations_share_steps(algorithm, steps):
    assert len(make_plan(explicit("schp-j-plus-max"), algorithm, merge=True).steps) == steps


@pytest.mark.parametrize(
    ("name", "algorithm", "steps"),
    [
        ("schp-j-plus-max", "sch-p", 10),
        ("chs-return-truncates", "chs", 3),
        ("ach-repeat-until-stalls", "ach", 2),
        ("ach-not-minimal", "ach", 3),
        ("schp-not-minimal", "sch-p", 3),
        ("twelve-node", "sch-p", 3),
    ],
)
def test_the_heuristics_take_the_known_number_of_steps(name, algorithm, steps):
    plan = make_plan(explicit(name), algorithm)
    assert (len(plan.steps), plan.minimal) == (steps, False)


@pytest.mark.parametrize("name", EXPECTED)
def test_optimal_proves_the_minimum(name):
    plan = make_plan(explicit(name))
    minimum = EXPECTED[name]["minimum_steps"]
    assert (len(plan.steps), plan.lower_bound, plan.minimal) == (minimum, minimum, True)


@pytest.mark.parametrize("name", having("unsafe_plan"))
def test_the_known_unsafe_plan_is_rejected(name):
    assert verify(explicit(name), steps_of(EXPECTED[name]["unsafe_plan"])).kind == "loop"


@pytest.mark.parametrize("algorithm", ["rth", "rth-p", "rth-d", "chs", "sch-p", "ach", "dps"])
@pytest.mark.parametrize("name", EXPECTED)
def test_no_counter_example_breaks_our_reading(name, algorithm):
    change = explicit(name)
    assert verify(change, make_plan(change, algorithm).steps) is None


def test_the_ladder_does_not_stall_ach():
    plan = make_plan(explicit("ach-exponential-cycles"), "ach")
    assert len(plan.steps) == 2
    assert "greedy" in plan.notes[0]
    assert not make_plan(explicit("twelve-node"), "ach").notes


@pytest.mark.parametrize("name", having("weights"))
def test_the_weights_give_the_tables(name):
    assert weighted(name).tables == explicit(name).tables


def test_dlf_copes_with_ties_only_where_it_knows_the_weights():
    plan = make_plan(weighted("dlf-symmetric-ties"), "dlf")
    assert plan.steps[1] == {"z": ["b", "c"]}
    with pytest.raises(UnsafePlanError):
        make_plan(explicit("dlf-symmetric-ties"), "dlf")


def test_dlf_says_when_its_steps_are_safe_but_its_agents_are_not():
    tables = {"old": {"a": "b", "b": "z", "c": "b"}, "new": {"a": "c", "b": "a", "c": "z"}}
    (note,) = make_plan(change_from_tables({"z": tables}), "dlf").notes
    assert "a -> c -> b -> a; use dps" in note
    assert make_plan(weighted("dlf-symmetric-ties"), "dlf").notes == ()


def test_dlf_gives_the_loop_instead_of_an_unsafe_plan():
    with pytest.raises(UnsafePlanError) as caught:
        make_plan(weighted("dlf-asymmetric"), "dlf")
    assert set(caught.value.fault.routers) == {"a", "b", "c"}


def test_messages_on_sprint():
    change = explicit("sprint")
    routers, loops = 9, 2
    assert make_plan(change, "dlf").messages == 2 * routers + loops
    assert make_plan(change, "rth-d").messages == routers
    assert make_plan(change, "dps").messages == 2 * routers
    assert hop_messages(change, make_plan(change, "sch-p").steps, central_router(change)) == 29


def test_gba_on_sprint_stops_between_the_routers_of_each_loop():
    """Routers 8, 1 and 7 lose 2, 6 and 10 without router 5, whose next hop is 9."""
    assert [vector["9"] for vector in make_plan(weighted("sprint"), "gba").increments] == [3, 7]


def test_the_reversed_ring_has_no_per_router_order():
    with pytest.raises(NoOrderError) as caught:
        make_plan(explicit("no-per-router-order"), per_router=True)
    assert caught.value.destinations == ("c", "d")


def test_removing_a_cut_vertex_reports_who_is_cut_off():
    assert explicit("removed-cut-vertex").cut_off == {"z": ["a"]}
    assert explicit("sprint").cut_off == {}


def test_the_risk_of_doing_nothing():
    fault = loop_risk(explicit("four-node"))["d"]
    assert (set(fault.routers), fault.first) == ({"b", "c"}, ("c",))
    assert loop_risk(explicit("removed-cut-vertex")) == {}


def test_with_no_time_optimal_gives_the_greedy_plan_and_a_bound():
    change = explicit("schp-not-minimal")
    plan = make_plan(change, time_limit=0)
    assert (len(plan.steps), plan.lower_bound, plan.minimal) == (3, 2, False)
    assert verify(change, plan.steps) is None

"""The table of transitions, against lives that are written out by hand."""

import re

import pytest

from models.trading.states import OPEN, TRANSITIONS, Event, State, state_after
from tests.support import ROOT


@pytest.mark.parametrize(
    ("life", "state"),
    [
        ("", "pending"),
        ("written sent accepted", "accepted"),
        ("accepted written sent", "accepted"),
        ("written sent rejected accepted", "rejected"),
        ("written accepted answered", "answered"),
        ("written answered expired", "expired"),
        ("accepted cancel_requested", "cancelling"),
        ("accepted cancel_requested answered", "cancelling"),
        ("accepted cancel_requested cancel_refused", "accepted"),
        ("accepted cancel_requested cancelled", "cancelled"),
        ("accepted cancel_requested cancelled filled", "filled"),
        ("accepted filled cancelled expired", "filled"),
        ("written replaced accepted", "replaced"),
        ("written filled_on_paper expired", "filled_on_paper"),
        ("written filled_on_paper reopened", "written"),
        ("written filled_on_paper abandoned", "abandoned"),
        ("written accepted filled_on_paper", "filled_on_paper"),
        ("written filled_on_paper abandoned filled", "abandoned"),
        ("written abandoned", "written"),
        ("abandoned written", "abandoned"),
    ],
)
def test_an_orders_life_ends_in_its_state(life, state):
    events = [Event(name) for name in life.split()]
    assert state_after(events) == state
    assert state_after(twice for event in events for twice in (event, event)) == state


def test_the_manuals_diagram_has_every_state_and_event_and_only_true_transitions():
    arrows = re.findall(r"^ +(\w+) --> (\w+): (\w+)$", (ROOT / "docs/architecture.md").read_text(), re.M)
    assert {after for _, after, _ in arrows} == set(State) - {State.PENDING}
    assert {event for *_, event in arrows} == set(Event) == set(TRANSITIONS)
    for before, after, event in arrows:
        sources, target = TRANSITIONS[Event(event)]
        assert ({before} if before != "open" else OPEN) <= sources and after == target

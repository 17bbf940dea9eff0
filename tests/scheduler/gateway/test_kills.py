import signal
from copy import deepcopy
from itertools import cycle, islice, product

from models.dispatch.highs import solve_arrays
from scheduler.daemon.live import live_context
from scheduler.demo.fake_services import Fault
from scheduler.inputs.gateway import Gateway
from scheduler.store.state_dir import StateDir
from scheduler.trading.channels.nordpool.bids import ExchangeBidState
from tests.scheduler.daemon.process import Child, wait_for
from tests.scheduler.gateway.test_gateway import with_groups

# Log in, list the auctions, read one, list the orders, send and list twice, and read the reasonability check.
REQUESTS = 9


def submit(settings, now):
    context = live_context(settings, StateDir(settings.state_dir).open_store(), lambda: now, solve_arrays)
    Gateway(settings, context.clock).run(now, context)


def killed_at(desk, request, arrives):
    """The gateway dies while that request is on its way, which `arrives` at the exchange or is lost."""
    children, last = [], desk.services.counts["nordpool"] + request

    def rule(_):
        if desk.services.counts["nordpool"] != last:
            return None
        wait_for(lambda: children)[0].stop(signal.SIGKILL)
        return None if arrives else Fault.MAINTENANCE

    desk.services.fail_when("nordpool", rule)
    with Child(submit, desk.settings, desk.clock.now) as child:
        children.append(child)
        wait_for(lambda: desk.services.counts["nordpool"] >= last or child.stderr)
        with desk.services._lock:  # until the exchange has finished with that request
            return child.wait()


def test_fifty_kills_at_every_step_of_sending_and_revising_each_leave_one_right_order(desk_with):
    desk = with_groups(desk_with)
    first_revision = deepcopy(desk.book.orders)
    desk.revise()
    steps = product(([], first_revision), range(1, REQUESTS + 1), (True, False))
    for before, request, arrives in islice(cycle(steps), 50):
        desk.book.orders = deepcopy(before)
        desk.store.forget_records(ExchangeBidState, "", "~")
        assert killed_at(desk, request, arrives) == -signal.SIGKILL
        assert not desk.submit() and desk.holds_the_files and len(desk.book.orders) == 2

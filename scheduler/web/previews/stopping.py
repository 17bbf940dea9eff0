"""What a halt, a resumption, a cancellation and an acknowledgement will do."""

from collections.abc import Iterator

from models.core.calendar import local_text
from models.core.errors import InputError
from models.trading.orders import Order
from scheduler.monitoring.gates import day_ahead_gate
from scheduler.monitoring.needs import ACKNOWLEDGED_FOR, Need
from scheduler.monitoring.problems import halt_problem
from scheduler.monitoring.status import read_status
from scheduler.monitoring.troubles import Step
from scheduler.web.previews.trial import Foresight, Preview, Table, Trial
from scheduler.web.views.basis import View
from scheduler.web.views.words import period_text, price_text, volume_text


def _halt_view(trial: Trial) -> View:
    """It tries nothing, so that no fault elsewhere can stand in the way of a halt."""
    halt = trial.before.book.halt
    return View(halt, halt_problem(halt).text if halt else "Trading is not halted.")


def _foresee_halt(trial: Trial) -> Preview:
    if trial.before.book.halt:
        raise InputError(_halt_view(trial).text)
    return Preview(trial.receipt["notes"])


def _resume_view(trial: Trial) -> View:
    stop, halted = trial.before.book.continuous_stop, _halt_view(trial)
    stopped = f" Continuous trading has stopped itself: {stop.reason}" if stop else ""
    return View((halted.facts, stop), halted.text + stopped)


def _foresee_resume(trial: Trial) -> Preview:
    if not trial.receipt["was_halted"]:
        raise InputError("Trading is not halted.")
    book = trial.before.book
    will = ["Medvind plans again at once, and trades what has changed meanwhile."]
    if book.halt:
        gate = day_ahead_gate(book.known, book.settings)
        will.append(
            "It makes each bid and offer that was withdrawn or fell due, if its gate is still open. "
            f"The day-ahead gate for {gate.day} closes at {local_text(gate.closes_at)}."
        )
    if book.halt and book.settings.exchange.enabled and book.settings.exchange.submit == "approved":
        will.append("A new bid needs your approval.")
    causes = [each.reason for each in (book.halt, book.continuous_stop) if each]
    return Preview(will, [f"Make sure that this no longer holds: {each}" for each in causes])


def _cancelled(trial: Trial) -> list[Order]:
    ids = set(trial.receipt["cancelled"])
    return [each for each in trial.before.book.current_orders() if each.id in ids]


def _cancellation_view(trial: Trial) -> View:
    """An order that fills meanwhile does not keep the rest of its batch in the market."""
    return View(sorted({each.submission.key for each in _cancelled(trial)}), "Other orders are open now.")


def _foresee_cancellation(trial: Trial) -> Preview:
    rows = [
        [period_text(o.span), volume_text(o.product, o.left_mw), price_text(o.product, o.limit_eur)]
        for o in _cancelled(trial)
    ]
    return Preview(
        trial.receipt["notes"], tables=[Table("The orders", ["Delivery", "Unfilled", "Limit"], rows)]
    )


def _foresee_acknowledgement(trial: Trial) -> Preview:
    needs = {each.id: each for each in read_status(trial.before.known, trial.before.settings).needs}
    return Preview(
        list(dict.fromkeys(_outcomes([needs[each] for each in trial.receipt["alarms"] if each in needs])))
    )


def _outcomes(needs: list[Need]) -> Iterator[str]:
    hours = ACKNOWLEDGED_FOR.total_seconds() / 3600
    for need in needs:
        if Step.SUBMITTED in need.steps:
            yield "The journal records that you have submitted it. Report its result as usual."
        elif need.events:
            yield "The alarm ends, here and in the monitoring. It stays among the notes for a day."
        else:
            yield (
                f"It leaves this list for {hours:g} hours, or until it changes. It stays a problem in the "
                "monitoring until its cause is mended."
            )


HALT = Foresight(_halt_view, _foresee_halt)
RESUME = Foresight(_resume_view, _foresee_resume)
CANCELLATION = Foresight(_cancellation_view, _foresee_cancellation)
ACKNOWLEDGEMENT = Foresight(lambda trial: View(trial.receipt["alarms"]), _foresee_acknowledgement)

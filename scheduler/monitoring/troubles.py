"""All that can need an operator: what each is called, what it may cost, and what to do about it."""

from enum import StrEnum, auto
from typing import NamedTuple

from scheduler.store.incidents import ProblemKind as Kind


class Step(StrEnum):
    """What can be done about a trouble from the page."""

    APPROVE = auto()
    FILES = auto()  # get the files, to send them by hand
    SUBMITTED = auto()  # say that they are sent
    UPLOAD = auto()
    REPORT = auto()  # type in what came of the orders
    CORRECT = auto()
    CONFIRM = auto()
    OVERRIDE = auto()
    RESUME = auto()
    ACKNOWLEDGE = auto()


class Trouble(NamedTuple):
    """The title may name a market, a day and the like. One that `is_urgent` costs money from this minute."""

    kind: Kind
    title: str
    cost: str
    remedy: str
    steps: tuple[Step, ...] = (Step.ACKNOWLEDGE,)
    is_urgent: bool = False


_DISK = "If the disk is full or read-only, mend that."
_UNSOLD = "What is not sold day-ahead goes to intraday trading or to imbalance."
_RESERVES = "Reserves that are sold and not delivered go unpaid, and may be penalised."
_QUARTERS_HELD = "Medvind does not trade their quarters, and trades the battery only to restore its charge."

STALLED = Trouble(
    Kind.OTHER,
    "Medvind has stalled",
    "No bid is written, and the set-points will expire.",
    "Restart the daemon. That is safe at any moment.",
    (),
    is_urgent=True,
)
HALTED = Trouble(
    Kind.HALTED,
    "Trading is halted",
    "Medvind places no new order, offer or bid, and a day without a bid goes to imbalance.",
    "Resume before the next gate, or bid by hand.",
    (Step.RESUME,),
)

BID_OVERDUE = Trouble(
    Kind.OTHER,
    "The {market} bid is overdue",
    "Without it the park sells nothing in this auction.",
    f"Medvind keeps trying until the gate. See to any failed job first. {_DISK} Failing that, bid by hand.",
)
BID_HALTED = BID_OVERDUE._replace(
    title="There is no {market} bid, since trading is halted",
    remedy=HALTED.remedy,
    steps=(Step.RESUME, Step.ACKNOWLEDGE),
)
GATE_MISSED = Trouble(
    Kind.OTHER,
    "The gate for {day} was missed",
    _UNSOLD,
    "If someone bid by hand, upload the result. Find the cause in the log before the next gate.",
    (Step.UPLOAD, Step.ACKNOWLEDGE),
)
AWAITS_APPROVAL = Trouble(
    Kind.NOT_SUBMITTED,
    "Approve revision {revision} of the {market} bid",
    "Without it the park sells nothing in this auction.",
    "Look it over, and approve it a few minutes before the gate at the latest.",
    (Step.APPROVE,),
)
NOT_AT_EXCHANGE = Trouble(
    Kind.NOT_SUBMITTED,
    "The {market} bid is not at Nord Pool",
    AWAITS_APPROVAL.cost,
    "The gateway keeps trying. Unless it gets through, upload the files by hand before the gate.",
    (Step.FILES, Step.ACKNOWLEDGE),
)
NOT_SENT = Trouble(
    Kind.NOT_SUBMITTED,
    "Revision {revision} of the {market} bid was not sent",
    _UNSOLD,
    "It is too late to send it. Medvind books what the exchange shows, and trades the rest intraday.",
)
TO_SUBMIT = Trouble(
    Kind.NOT_SUBMITTED,
    "Submit the {market} {what}",
    "Until you do, the market has what you sent before, or nothing. Medvind cannot see which.",
    "Download the files, and submit them before the gate.",
    (Step.FILES, Step.SUBMITTED),
)
TO_SUBMIT_WITHDRAWAL = TO_SUBMIT._replace(
    title="Withdraw the {market} {what}",
    cost="If you have submitted an earlier revision, that binds the park at the gate.",
    remedy="Submit these files, which offer nothing, or take it out on the market's own screen.",
)
TO_WITHDRAW = Trouble(
    Kind.UNANSWERED_ORDERS,
    "Take the cancelled orders out of the market",
    "Until then they may still fill.",
    "Withdraw them on the exchange's screen, and report what had filled.",
    (Step.REPORT,),
    is_urgent=True,
)

MISMATCH = Trouble(
    Kind.MISMATCH,
    "The {market} report for {day} does not fit",
    "It counts in the position and the books, but Medvind does not trade on those quarters.",
    "Compare it with the exchange's own list. Correct it if it is wrong, and confirm it if it is true.",
    (Step.CORRECT, Step.CONFIRM),
)
POSITION_UNKNOWN = Trouble(
    Kind.MISSING_RESULT,
    "The position for {day} is unknown",
    "Medvind trades nothing for that day.",
    "Upload the trades that Medvind lacks. Once it lacks none, confirm that.",
    (Step.UPLOAD, Step.CONFIRM),
)
RESULT_UNREPORTED = Trouble(
    Kind.MISSING_RESULT,
    "Report the {market} result for {day}",
    "Medvind trades as if its bid had been submitted.",
    "Upload the result. If the bid was never submitted, report 0 MW.",
    (Step.UPLOAD,),
)
RESULT_UNFETCHED = Trouble(
    Kind.MISSING_RESULT,
    "The {market} result for {day} has not come",
    "Medvind does not know for certain what it has sold.",
    "Medvind takes it in by itself once it comes. Check the link, and whether the auction is delayed.",
)
SIGNAL_UNKNOWN = Trouble(
    Kind.MISSING_RESULT,
    "The aFRR energy is unknown",
    "Medvind cannot restore the charge, and the books lack that energy.",
    "Have the plant send what it delivered, or upload the TSO's figure, also if it is 0.",
    (Step.UPLOAD, Step.ACKNOWLEDGE),
)
ORDERS_UNREPORTED = Trouble(
    Kind.UNANSWERED_ORDERS,
    "Report the intraday orders",
    _QUARTERS_HELD,
    "Report what each has traded, with 0 MW if it did not fill.",
    (Step.REPORT, Step.UPLOAD),
    is_urgent=True,
)
ORDER_LOST = Trouble(
    Kind.UNANSWERED_ORDERS,
    "The outcome of an order is unknown",
    "Medvind does not trade that quarter.",
    "Find it on the exchange's screen. Upload each trade that the journal lacks, with the exchange's trade_id and "
    "the order_id {order_id}, or else 0 MW.",
    (Step.UPLOAD,),
)

FALLBACK = Trouble(
    Kind.OTHER,
    "A fallback is in use for {output}",
    "It is valid, but may earn less than a full plan.",
    "See to the source or the solver that the reason names. Medvind tries again by itself.",
)
JOB_FAILED = Trouble(
    Kind.OTHER,
    "The {job} job has failed",
    "Its work is not done until it succeeds.",
    f"Medvind tries again by itself. {_DISK} The log has more.",
)
BUG = Trouble(
    Kind.BUG,
    "Medvind has met a fault in itself",
    "A bid or a plan may be a fallback, or be missing.",
    "Check that the bids that are due exist. Keep a backup and the log for a developer.",
)
SETPOINTS_EXPIRED = Trouble(
    Kind.OTHER,
    "The set-points have expired",
    "The battery rests, so what it has sold becomes imbalance.",
    f"See to any failed job. {_DISK}",
    is_urgent=True,
)
RESERVE_SHORTFALL = Trouble(
    Kind.OTHER,
    "Sold reserves cannot be held",
    _RESERVES,
    "Tell the TSO, or buy the capacity back, before that time. Check the charge and the overrides.",
)
CAPACITY_UNBID = Trouble(
    Kind.OTHER,
    "Sold capacity has no energy bids",
    _RESERVES,
    "Reload Medvind, which then writes them.",
    is_urgent=True,
)
SOURCE_STALE = Trouble(
    Kind.OTHER,
    "No data from {source}",
    "Bids rest on older data, and so miss by more.",
    "After a refused login, check the token. In a long outage, put downloaded data in the inbox.",
)
PRICES_MISSING = Trouble(
    Kind.MISSING_PRICES,
    "Prices are missing",
    "Medvind offers no capacity without recent prices.",
    "Switch on a source that has them, or put them in the inbox.",
)
PRICE_OUT_OF_RANGE = Trouble(
    Kind.PRICE_RANGE,
    "A price is beyond the floor or the cap",
    "The exchange refuses a curve that does not span its limits.",
    "If the exchange has moved its limits, change them in the settings before the next bid.",
)

CHARGE_STALE = Trouble(
    Kind.OTHER,
    "The state of charge has stopped coming",
    "Medvind offers the battery in no market.",
    "Check the plant's sender or the Modbus link.",
)
NOT_FOLLOWING = Trouble(
    Kind.NOT_FOLLOWING,
    "The plant does not follow",
    "What it does not deliver becomes imbalance.",
    "Check the plant's controller. If a part is out or derated, enter an override.",
    (Step.OVERRIDE, Step.ACKNOWLEDGE),
    is_urgent=True,
)
IMBALANCE = Trouble(
    Kind.IMBALANCE,
    "The imbalance is large",
    "It is settled at the imbalance price, which can be far from the market's.",
    "Check the export meter. If turbines are out or iced, enter an override.",
    (Step.OVERRIDE, Step.ACKNOWLEDGE),
    is_urgent=True,
)
BAD_METER = Trouble(
    Kind.BAD_METER,
    "A measurement looks wrong",
    "Plans and books rest on an estimate.",
    "Check the sensor, and its unit, scale and sign.",
)
CHARGE_DOUBTED = BAD_METER._replace(
    title="The state of charge looks wrong",
    remedy="Check the sensor. If the reading is right, confirm it.",
    steps=(Step.CONFIRM, Step.ACKNOWLEDGE),
)

TSO_LINK = Trouble(
    Kind.TSO_LINK,
    "The link to the TSO has a fault",
    "The TSO may activate a bid without Medvind hearing of it.",
    "Check the endpoint and the free disk space. If it lasts, tell the TSO.",
    is_urgent=True,
)
TSO_SILENT = Trouble(
    Kind.TSO_HEARTBEAT,
    "The TSO's heartbeats have stopped",
    "Bids that the TSO sets aside earn nothing.",
    "Read the endpoint's log, and ask the TSO.",
    is_urgent=True,
)
TSO_BID = Trouble(
    Kind.TSO_BID,
    "The TSO has not accepted a bid",
    "It earns nothing, and sold capacity that lacks its bid may be penalised.",
    "Mend the cause that the TSO gives. If an award obliges the bid, enter it by hand before the gate.",
)
CONTINUOUS_LINK = Trouble(
    Kind.CONTINUOUS_LINK,
    "The link to the continuous market is down",
    "No intraday order is traded, not even to restore the charge.",
    "Medvind keeps trying. After a refused login, mend the secrets and reload.",
    is_urgent=True,
)
CONTINUOUS_STOPPED = Trouble(
    Kind.CONTINUOUS_HELD,
    "Continuous trading has stopped itself",
    CONTINUOUS_LINK.cost,
    "The journal has the exchange's reasons. Mend the cause, and resume.",
    (Step.RESUME,),
    is_urgent=True,
)
OUTAGE_UNPUBLISHED = Trouble(
    Kind.CONTINUOUS_HELD,
    "Publish the outage",
    CONTINUOUS_LINK.cost,
    "Publish it as inside information, and then confirm that here.",
    (Step.CONFIRM,),
    is_urgent=True,
)
UNRESTORED = Trouble(
    Kind.UNRESTORED,
    "The charge is not restored",
    _RESERVES,
    "Medvind tries again in later quarters. If sold reserves cannot be held, tell the TSO.",
)

_EVENTS = (
    BUG,
    TSO_BID,
    TSO_LINK._replace(remedy="Ask the TSO how it has counted that.", is_urgent=False),
    Trouble(
        Kind.REFUSED_REPORT,
        "A report was refused",
        "Nothing of it is stored, so Medvind plans without it.",
        "Correct it, and send it again.",
    ),
    Trouble(
        Kind.LIMIT_BREACH,
        "A trading limit held something back",
        "What was held back is not traded.",
        "If it was sound, raise the limit and reload. If not, look for a wrong forecast, price or report.",
    ),
    Trouble(
        Kind.REFUSED_ACTIVATION,
        "An activation was refused",
        _RESERVES,
        "Compare the bids that the TSO holds with Medvind's, and check the charge and the overrides.",
    ),
    Trouble(
        Kind.MISMATCH,
        "The exchange and the books disagree",
        "The position may be wrong.",
        "Compare the journal with the exchange's own list, and upload what differs.",
        (Step.UPLOAD, Step.ACKNOWLEDGE),
    ),
    Trouble(
        Kind.NOT_SUBMITTED, "An auction was cancelled", _UNSOLD, "Watch for an auction that takes its place."
    ),
)
_OTHER_EVENT = Trouble(Kind.OTHER, "Something has gone wrong", "It may happen again.", "The log has more.")


def of_incident(kind: Kind) -> Trouble:
    return next((each for each in _EVENTS if each.kind is kind), _OTHER_EVENT._replace(kind=kind))

"""The rows that Medvind reads, and no more of them than it needs. Prices are in cents, and quantities in kW."""

from typing import Annotated, Literal, TypeVar

from pydantic import Field, TypeAdapter, ValidationError

from connectors.common.json_replies import UtcTime
from connectors.exchange.continuous.stomp import BadFrame
from connectors.exchange.nordpool_replies import ReplyPart
from models.core.calendar import first_quarter_from, quarter_of

T = TypeVar("T")
Cents = Annotated[int, Field(ge=-10_000_000, le=10_000_000)]
Kilowatts = Annotated[int, Field(ge=0, le=1_000_000_000)]
_LONGEST_DELIVERY = 100


def read_rows(body: bytes, shape: TypeAdapter[T]) -> T:
    try:
        return shape.validate_json(body)
    except ValidationError as error:
        where = next(
            (str(part) for part in reversed(error.errors()[0]["loc"]) if isinstance(part, str)), "JSON"
        )
        raise BadFrame(
            f"A message is not what this release knows: its {where[:40]} is missing or wrong."
        ) from None


def _quarters(start: UtcTime | None, end: UtcTime | None) -> range:
    return (
        range(quarter_of(start), first_quarter_from(end))[:_LONGEST_DELIVERY] if start and end else range(0)
    )


class Area(ReplyPart):
    delivery_area_id: int
    area_code: str = ""
    eic_code: str = ""


class AreaState(ReplyPart):
    dlvry_area_id: int = 0
    state: str = ""
    closed_at: UtcTime | None = None


class Contract(ReplyPart):
    contract_id: str
    product_type: str = ""
    dlvry_start: UtcTime | None = None
    dlvry_end: UtcTime | None = None
    deleted: bool = False
    dlvry_area_state: list[AreaState] = Field(default_factory=list)

    @property
    def span(self) -> range:
        return _quarters(self.dlvry_start, self.dlvry_end)


class BookOrder(ReplyPart):
    order_id: str
    price: Cents | None = None
    qty: Kilowatts = 0
    deleted: bool = False
    ownership: str = "OTHER"


class LocalView(ReplyPart):
    contract_id: str
    buy_orders: list[BookOrder] = Field(default_factory=list)
    sell_orders: list[BookOrder] = Field(default_factory=list)


class PublicLeg(ReplyPart):
    contract_id: str = ""
    delivery_area_id: int = 0
    unit_price: Cents = 0
    quantity: Kilowatts = 0


class PublicTrade(ReplyPart):
    trade_id: str
    state: str = ""
    legs: list[PublicLeg] = Field(default_factory=list)


class Leg(ReplyPart):
    """The other party's leg may come without a portfolio or terms."""

    portfolio_id: str = ""
    client_order_id: str = ""
    delivery_area_id: int | None = None
    side: Literal["BUY", "SELL"] | None = None
    unit_price: Cents | None = None
    quantity: Kilowatts | None = None
    delivery_start: UtcTime | None = None
    delivery_end: UtcTime | None = None

    @property
    def span(self) -> range:
        return _quarters(self.delivery_start, self.delivery_end)


class PrivateTrade(ReplyPart):
    """Its `deleted` is not read: that means too old to display, not cancelled."""

    trade_id: Annotated[str, Field(max_length=200)]
    revision_no: int = 0
    trade_time: UtcTime | None = None
    state: str = ""
    company_trade: bool = False
    legs: list[Leg] = Field(default_factory=list)


class Error(ReplyPart):
    error_code: str = "UNKNOWN"
    error_message: str = ""


class ReportedOrder(ReplyPart):
    client_order_id: str = ""
    order_id: str = ""
    revision_no: int = 0
    state: str = ""
    action: str = ""
    remaining_quantity: Kilowatts | None = None
    errors: list[Error] = Field(default_factory=list)


class Report(ReplyPart):
    request_id: str = ""
    errors: list[Error] = Field(default_factory=list)
    orders: list[ReportedOrder] = Field(default_factory=list)


class PortfolioArea(ReplyPart):
    area_id: int = 0


class Portfolio(ReplyPart):
    id: str
    name: str = ""
    permission: str = ""
    state: str = "ACTI"
    areas: list[PortfolioArea] = Field(default_factory=list)


class Configuration(ReplyPart):
    portfolios: list[Portfolio] = Field(default_factory=list)


class UserLimits(ReplyPart):
    used_10s: int = Field(0, validation_alias="ordersPer10s")
    used_1h: int = Field(0, validation_alias="ordersPer1h")
    most_10s: int = Field(0, validation_alias="throttlingOrderLimitPer10s")
    most_1h: int = Field(0, validation_alias="throttlingOrderLimitPer1h")


class MarketLimits(ReplyPart):
    used_10s: int = Field(0, validation_alias="current10s")
    used_1h: int = Field(0, validation_alias="current1h")
    most_10s: int = Field(0, validation_alias="limit10s")
    most_1h: int = Field(0, validation_alias="limit1h")


class CompanyLimits(ReplyPart):
    order_limits: list[MarketLimits] = Field(default_factory=list)

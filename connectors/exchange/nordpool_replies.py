"""What Nord Pool's Auction API answers. Only the fields that Medvind uses are read."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel

from connectors.common.json_replies import UtcTime
from models.core.calendar import first_quarter_from, quarter_of

FINAL, CANCELLED = "Final", "Cancelled"


class ReplyPart(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _without_nulls(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        return {key: value for key, value in fields.items() if value is not None}


class _Delivered(ReplyPart):
    delivery_start: UtcTime
    delivery_end: UtcTime

    @property
    def span(self) -> range:
        return range(quarter_of(self.delivery_start), first_quarter_from(self.delivery_end))


class Token(BaseModel):
    access_token: Annotated[str, Field(pattern=r"^[!-~]+$")]
    expires_in: float = 3600


class ListedAuction(_Delivered):
    id: str
    state: Literal["Open", "Closed", "ResultsPublished", "Cancelled"]
    close_for_bidding: UtcTime


class Contract(_Delivered):
    id: str


class _AreaContracts(ReplyPart):
    area_code: str
    contracts: list[Contract] = []


class Currency(ReplyPart):
    currency_code: str
    min_price: float
    max_price: float


class PortfolioArea(ReplyPart):
    """The limits are in the exchange's sign, where buying is positive."""

    code: str
    curve_min_volume_limit: float | None = None
    curve_max_volume_limit: float | None = None
    auction_trading_resolution: str = ""

    @property
    def resolution_s(self) -> int | None:
        """The length of the contracts that it trades. Another spelling than seconds must not spoil the reply."""
        return int(self.auction_trading_resolution) if self.auction_trading_resolution.isdecimal() else None


class Portfolio(ReplyPart):
    name: str
    currency: str = "EUR"
    permission: str = ""
    areas: list[PortfolioArea] = []

    @property
    def is_read_only(self) -> bool:
        return "READ" in self.permission.upper() and "WRITE" not in self.permission.upper()


class AuctionReply(ListedAuction):
    currencies: list[Currency] = []
    portfolios: list[Portfolio] = []
    contracts: list[_AreaContracts] = []

    def contracts_in(self, zone: str) -> list[Contract]:
        return [each for area in self.contracts if area.area_code == zone for each in area.contracts]


class OrderReply(ReplyPart):
    """A curve order or a list of blocks."""

    order_id: str
    portfolio: str
    area_code: str
    comment: str = ""
    state: str = ""
    curves: list[dict[str, Any]] = []
    blocks: list[dict[str, Any]] = []

    @property
    def standing(self) -> list[dict[str, Any]]:
        parts = self.curves or [block for block in self.blocks if block.get("state") != CANCELLED]
        return [] if self.state == CANCELLED else parts


class Orders(ReplyPart):
    curve_orders: list[OrderReply] = []
    block_lists: list[OrderReply] = []

    @model_validator(mode="before")
    @classmethod
    def _is_a_listing(cls, fields: Any) -> Any:
        """Another kind of reply must not pass for an empty book, or an order would be sent twice."""
        if not isinstance(fields, dict) or not {"curveOrders", "blockLists"} & fields.keys():
            raise ValueError("it lists no orders")
        return fields


class Trade(_Delivered):
    """One trade of a result. Its name and fields are part of the result's stored digest, so they must stay."""

    volume: float
    price: float
    side: Literal["Buy", "Sell"]
    status: str = FINAL

    @property
    def sell_mw(self) -> float:
        """The volume's own sign is not documented."""
        return abs(self.volume) * (1 if self.side == "Sell" else -1)


class OrderTrades(ReplyPart):
    portfolio: str
    area_code: str
    trades: list[Trade] = []


class _Price(ReplyPart):
    currency_code: str
    market_price: float | None = None
    status: str = FINAL


class _AreaPrices(ReplyPart):
    area_code: str
    prices: list[_Price] = []


class _ContractPrices(ReplyPart):
    contract_id: str
    areas: list[_AreaPrices] = []


class Prices(ReplyPart):
    contracts: list[_ContractPrices] = []

    def final_eur_mwh(self, zone: str) -> dict[str, float]:
        """By contract."""
        return {
            contract.contract_id: price.market_price
            for contract in self.contracts
            for area in contract.areas
            for price in area.prices
            if (area.area_code, price.currency_code, price.status) == (zone, "EUR", FINAL)
            and price.market_price is not None
        }


class _CurveVerdict(ReplyPart):
    is_valid: bool = True
    validation_message: str = ""


class Reasonability(ReplyPart):
    order_approval_state: str = "Undefined"
    curves: list[_CurveVerdict] = []

    @property
    def verdict(self) -> str | None:
        """None until the check has run."""
        if flagged := [each for each in self.curves if not each.is_valid]:
            return f"flagged in {len(flagged)} quarters: {flagged[0].validation_message}".rstrip(": ")
        if self.order_approval_state == "NotApproved":
            return "flagged"
        return "passed" if self.curves or self.order_approval_state == "Approved" else None

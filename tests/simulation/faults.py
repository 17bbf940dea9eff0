"""What goes wrong, and how the operator later puts it right."""

import json
from collections import Counter
from datetime import timedelta

import numpy as np

from models.core.calendar import CET, day_of, day_span, quarter_of, start_of
from scheduler.jobs import intraday
from tests.simulation import upsets
from tests.simulation.market import quarter, time_of
from tests.simulation.plant import MINUTE

_REPORTS = ("twice", "in parts", "garbled", "late", "too large")
KINDS = {
    "result": (*_REPORTS, "wrong sign", "before the prices", "not as bid"),
    "fill": (*_REPORTS, "wrong sign", "wrong price", "wrong order"),
    "award": (*_REPORTS, "too large without ids"),
    "activation": ("twice", "too large", "misreported", "stated again"),
    "signal": ("twice", "garbled", "too large"),
    "meter": (
        "glitch",
        "stuck charge",
        "fraction",
        "wrong sign",
        "export offset",
        "frozen wind",
        "silent",
        "dead generation",
    ),
    "plant": ("ignores set-points", "trip", "most turbines stop"),
    "operator": ("wind out", "battery out", "export limit", "trade by hand"),
    "medvind": ("restart", "solver fails", "bug", "wild orders"),
    **upsets.KINDS,
}
ALL = tuple(f"{group}: {kind}" for group, kinds in KINDS.items() for kind in kinds)
_CHANCE = {"result": 0.6, "fill": 0.2, "award": 0.3, "activation": 0.03, "signal": 0.03}
_PER_DAY = {"meter": 3, "plant": 1.5, "operator": 1, "medvind": 1}
_UPSETS_PER_DAY = 1.2  # of each group


def _changed(row, **changes):
    return row | changes


class Faults:
    """Injects the `chosen` kinds, `rate` times as often as usual. With none, every report is prompt and true."""

    def __init__(self, world, chosen=ALL, rate=1):
        self.world, self.rng, self.chosen, self.rate = world, world.rng, chosen, rate
        self.injected, self.in_the_plant = Counter(), None
        self._plant_free_at = self._medvind_free_at = self._export_seen_at = self._upset_free_at = world.now
        self._upsets, self._waiting, self._doubted_days = upsets.Upsets(world), [], set()

    @property
    def hides_the_export(self):
        return self.world.now < self._export_seen_at

    def awards_in_doubt(self, at):
        return day_of(start_of(at)) in self._doubted_days

    def _draw(self, group, chance):
        kinds = [name.split(": ")[1] for name in self.chosen if name.startswith(group)]
        if not kinds or self.rng.random() >= chance * self.rate:
            return None
        # Medvind rightly believes an operator who vouches for the books, so no wrong report comes just before.
        if self._upsets.will_vouch and group in (*_CHANCE, "operator"):
            return None
        kind = self.rng.choice(kinds)
        self.injected[f"{group}: {kind}"] += 1
        return kind

    def _delay(self):
        return self.rng.randint(25, 200)

    def _report(self, kind, rows, wrong, missed_at, missing):
        """`wrong` is what is sent first if the kind is one of wrong content."""
        world = self.world
        if kind == "in parts" and len(rows) > 1:
            rows = self.rng.sample(rows, len(rows))
            world.later(0, world.send, "trades", rows[: len(rows) // 2])
            world.later(self.rng.randint(1, 9), world.send, "trades", rows[len(rows) // 2 :])
        elif kind == "late":
            world.later(max((missed_at - world.now) / MINUTE, 0) + self._delay(), world.send, "trades", rows)
            world.expect("a late report", missing, missed_at)
        elif wrong or kind == "garbled":
            wrong = wrong or [*rows[:-1], _changed(rows[-1], sell_mw="n/a MW")]
            world.later(0, self._send_wrong, kind, wrong)
            world.later(self._delay(), world.send, "trades", rows)
        else:
            for minutes in (0, self.rng.randint(0, 300))[: 1 + (kind == "twice")]:
                world.later(minutes, world.send, "trades", rows)

    def _send_wrong(self, kind, rows):
        self.world.send("trades", rows)
        self.world.expect(f"a report that is {kind}", "refused_report" if kind == "garbled" else "mismatch")

    def day_ahead(self, day, prices, rows, is_by_hand):
        """The result of a bid by hand comes as it is, since Medvind has nothing to check it against."""
        world, kind, wrong = self.world, self._draw("result", _CHANCE["result"] * (not is_by_hand)), None
        world.later(
            self.rng.randint(10, 100) * (kind == "before the prices"), world.send, "measurements", prices
        )
        if kind == "wrong sign" and max(row["sell_mw"] for row in rows) > 1:
            wrong = [_changed(row, sell_mw=-row["sell_mw"]) for row in rows]
        elif kind == "too large":
            wrong = [_changed(row, sell_mw=row["sell_mw"] + 30) for row in rows]
        elif kind == "in parts":
            rows = [
                _changed(row, sell_mw=round(row["sell_mw"] * share, 4), trade_id=name)
                for row in rows
                for name, share in (("a", 0.6), ("b", 0.4))
            ]
        elif kind == "not as bid":
            for row in rows[40:48]:
                row["sell_mw"] = world.market.books["day-ahead"][quarter(row["time"])] = round(
                    row["sell_mw"] - 0.7, 3
                )
            world.later(0, self._send_wrong, kind, rows)
            world.later(self._delay(), self._confirm, "day-ahead", day)
            return
        self._report(kind, rows, wrong, world.now + 30 * MINUTE, "missing_result")

    def _confirm(self, market, day):
        self.world.send("confirmations", json.dumps({"market": market, "day": str(day)}))

    def fills(self, orders, rows):
        kind, wrong = self._draw("fill", _CHANCE["fill"]), None
        order, row = orders[-1], rows[-1]
        size_mw, limit = float(order["sell_mw"]), float(order["limit_eur_mwh"])
        changes = {
            "too large": {"sell_mw": round(1.5 * size_mw, 2)},
            "wrong sign": {"sell_mw": -size_mw},
            "wrong price": {"sell_mw": size_mw, "price_eur_mwh": limit - 300 * size_mw / abs(size_mw)},
            "wrong order": {"sell_mw": size_mw, "order_id": "someone else's"},
        }
        if kind in changes:
            wrong = [*rows[:-1], row | changes[kind]]
        if kind == "in parts":
            rows = [
                _changed(row, sell_mw=round(row["sell_mw"] / 2, 3), trade_id=row["trade_id"] + part)
                for row in rows
                for part in "ab"
            ]
        self._report(kind, rows, wrong, self.world.now + 30 * MINUTE, "unanswered_orders")

    def awards(self, rows):
        kind = self._draw("award", _CHANCE["award"])
        wrong = [_changed(row, sell_mw=row["sell_mw"] + 5) for row in rows] if kind == "too large" else None
        if kind == "too large without ids" and not rows[0]["market"].startswith("fcr"):
            totals = Counter()
            for row in rows:
                totals[row["market"], row["time"], row["price_eur_mw_h"]] += row["sell_mw"]
            rows = [
                {"market": market, "time": time, "price_eur_mw_h": price, "sell_mw": mw}
                for (market, time, price), mw in totals.items()
            ]
            wrong = [*rows[:-1], _changed(rows[-1], sell_mw=rows[-1]["sell_mw"] + 5)]
        if kind:
            self._doubted_days.add(self.world.open_days[1])
        self._report(kind, rows, wrong, self.world.now + 30 * MINUTE, "missing_result")

    def activation(self, bid, mw):
        world, kind = self.world, self._draw("activation", _CHANCE["activation"])
        if kind == "too large":
            world.activate(
                bid,
                mw
                / abs(mw)
                * (
                    sum(
                        float(each["volume_mw"])
                        for each in world.market.energy_bids[quarter(bid["time"])].values()
                    )
                    + 1
                ),
            )
            world.expect("an activation beyond its bid", "refused_activation")
            return
        order = world.activate(bid, mw)
        if kind == "twice":
            world.send("activations", order)
        elif kind == "stated again":
            world.later(25, self._state_activations, bid["time"])
        elif kind == "misreported":
            row = {
                "market": "mfrr-energy",
                "time": bid["time"],
                "sell_mw": 150 * mw / abs(mw),
                "trade_id": "by phone",
            }
            self._send_wrong(kind, [row])
            world.later(self._delay(), world.send, "trades", [_changed(row, sell_mw=0)])

    def _state_activations(self, time):
        if mw := self.world.market.books["mfrr-energy"][quarter(time)]:
            self.world.send(
                "trades", [{"market": "mfrr-energy", "time": time, "sell_mw": mw, "trade_id": "statement"}]
            )

    def signal(self, row):
        kind, larger_mw = (
            self._draw("signal", _CHANCE["signal"]),
            row["sell_mw"] + np.sign(row["sell_mw"]) * 5,
        )
        self._report(
            kind,
            [row],
            kind == "too large" and row["sell_mw"] and [_changed(row, sell_mw=larger_mw)],
            None,
            None,
        )

    def tick(self):
        world = self.world
        if world.now.minute % 5 or day_of(world.now) < world.first:
            return
        for group, start in (("meter", self._break_meter), ("plant", self._break_plant)):
            if world.now >= self._plant_free_at and (kind := self._draw(group, _PER_DAY[group] / 288)):
                minutes = self.rng.randrange(30, 120, 5)
                self.in_the_plant, self._plant_free_at = kind, world.now + (minutes + 75) * MINUTE
                self._export_seen_at = self._plant_free_at if group == "meter" else world.now
                start(kind)
                world.later(minutes, self._mend_plant)
        if kind := self._draw("operator", _PER_DAY["operator"] / 288):
            self._trade_by_hand() if kind == "trade by hand" else self._announce(kind)
        if world.now >= self._medvind_free_at and (kind := self._draw("medvind", _PER_DAY["medvind"] / 288)):
            self._medvind_free_at = world.now + 300 * MINUTE
            self._break_medvind(kind)
        self._upset()

    def _upset(self):
        """One that is drawn waits for its moment."""
        world = self.world
        if f"{world.now.astimezone(CET):%H:%M}" == "00:30" and any(
            name.startswith("books") for name in self.chosen
        ):
            self._upsets.back_up()
        if world.now < self._upset_free_at:
            return
        for group in upsets.KINDS:
            if kind := self._draw(group, _UPSETS_PER_DAY / 288):
                self.injected[name := f"{group}: {kind}"] -= 1
                self._waiting.append(name)
        for name in dict.fromkeys(self._waiting):
            if minutes := self._upsets.start(name.split(": ")[1]):
                self._waiting = [each for each in self._waiting if each != name]
                self.injected[name] += 1
                self._upset_free_at = world.now + minutes * MINUTE
                return

    def _mend_plant(self):
        plant = self.world.plant
        plant.in_service, plant.ignores_setpoints, plant.distort, self.in_the_plant = 1.0, False, None, None

    def _watch(self, what, kinds, distort, minutes=1):
        """`distort` changes a minute's values, and says whether the fault matters in it. It must for `minutes`."""
        streak = []

        def each_minute(now, values, expected):
            matters = distort(values, expected)
            if streak[-1:] != [None]:
                streak[:] = [*streak, now] if matters else []
                if len(streak) == minutes:
                    self.world.expect(what, kinds, streak[0])
                    streak.append(None)
            return values

        self.world.plant.distort = each_minute

    def _break_meter(self, kind):
        first, flowed_mwh = {}, [0.0]

        def distort(values, _expected):
            true, is_first = dict(values), not first
            first.update({} if first else values)
            flowed_mwh[0] += true["battery_mw"] / 60
            match kind:
                case "glitch":
                    values["soc_pct"] = 0.0 if is_first else true["soc_pct"]
                case "stuck charge":
                    values["soc_pct"] = first["soc_pct"]
                case "fraction":
                    values["soc_pct"] /= 100
                case "wrong sign":
                    values["battery_mw"] *= -1
                    return abs(flowed_mwh[0]) > 4
                case "export offset":
                    values["export_mw"] += 15
                    return True
                case "frozen wind":
                    values["wind_actual_mw"] = first["wind_actual_mw"]
                    return (
                        abs(values["wind_actual_mw"] - true["generation_mw"]) > 10
                        and true["generation_mw"] == true["wind_actual_mw"]
                    )
                case "dead generation":
                    values["wind_actual_mw"] = values["generation_mw"] = 0.0
                    return true["generation_mw"] > 20
                case "silent":
                    values.clear()
                    return True
            return abs(values["soc_pct"] - true["soc_pct"]) > 15

        self._watch(
            f"the meter fault '{kind}'",
            "other" if kind == "silent" else "bad_meter",
            distort,
            15 if kind in ("frozen wind", "dead generation") else 1,
        )

    def _break_plant(self, kind):
        plant = self.world.plant
        if kind == "ignores set-points":
            plant.ignores_setpoints = True
            self._watch(
                "a battery that rests", "not_following", lambda _, due: due["battery_beyond_fcr_mw"] > 4, 12
            )
        elif kind == "trip":
            plant.in_service = 0.0
            if (
                min(self.world.series("wind_actual_mw", quarter_of(self.world.now) + at) for at in (-1, 0, 1))
                > 50
            ):
                self._watch("a trip", "not_following imbalance", lambda _, due: due["generation_mw"] > 50, 10)
        else:
            plant.in_service = 0.1

    def _announce(self, kind):
        world = self.world
        name, value = {
            "wind out": ("wind_pct", 40),
            "battery out": ("battery_mw", 0),
            "export limit": ("export_mw", 45),
        }[kind]
        start = quarter_of(world.now) + self.rng.choice((0, 1, 6, 60))
        span = range(start, start + self.rng.randint(2, 20))
        if any((name, start) == (each[0], each[1].start) for each in world.plant.outages):
            return

        def announce():
            world.send(
                "overrides",
                [{"override": name, "start": time_of(span.start), "end": time_of(span.stop), "value": value}],
            )
            world.plant.outages.append((name, span, value))
            world.check_setpoints()

        world.later(0, announce)

    def _trade_by_hand(self):
        world, at = self.world, min(quarter_of(self.world.now) + 8, day_span(day_of(self.world.now)).stop - 1)

        def trade():
            row = world.market.trade(at, -0.4, 55.0) | {
                "trade_id": f"by hand {world.now}",
                "order_id": "the desk's",
            }
            self._send_wrong("a trade by hand", [row])
            world.later(self._delay(), world.send, "trades", [row | {"confirmed": "yes"}])

        world.later(0, trade)

    def _break_medvind(self, kind):
        world = self.world
        if kind == "restart":
            world.start_medvind()
        elif kind == "solver fails":
            world.solver_works = False
            replanned = world.next_run("redispatch")
            world.expect("a failing solver", "other", replanned)
            minutes = max(self.rng.randint(20, 90), (replanned - world.now) // MINUTE + 5)
            world.later(minutes, setattr, world, "solver_works", True)
        else:
            self._plant_in_the_planner(kind)

    def _plant_in_the_planner(self, kind):
        """The one fault that cannot come from outside. It strikes the next intraday run."""
        real = intraday.plan_orders

        def faulty(inputs, trading, *arguments, **named):
            self.world.patch.setattr(intraday, "plan_orders", real)
            # On a clock that is behind, its hour in the status is over once the clock is right.
            if self.world.clock_error >= timedelta():
                self.world.expect(f"the planner's fault '{kind}'", "bug" if kind == "bug" else "limit_breach")
            if kind == "bug":
                raise TypeError("planted")
            orders = real(inputs, trading, *arguments, **named)
            orders.sell_mw[np.flatnonzero(trading)[0]] = 250
            return orders

        self.world.patch.setattr(intraday, "plan_orders", faulty)

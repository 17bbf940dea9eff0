"""A park that can be restarted with other settings, backed up and restored."""

from models.core.calendar import day_span, start_of, utc_text
from models.dispatch.highs import solve_arrays
from scheduler.daemon import recovery
from scheduler.daemon.live import live_context, live_timetable
from scheduler.jobs.react import react
from scheduler.store.journal import JournalEntry
from tests.scheduler.jobs.rig import LiveRig
from tests.scheduler.jobs.test_reserves import WEEK
from tests.scheduler.web.test_reporting import CONFIRMED, WIND_ONLY, drop
from tests.support import DAY, make_settings

TRADES = "market,time,sell_mw,price_eur_mwh,order_id\n"
MFRR_UP = "markets.mfrr_capacity={enabled: true, up_mw: 4, down_mw: 0}"


class Running(LiveRig):
    def __init__(self, folder, *overrides, **options):
        super().__init__(folder, *overrides, **options)
        self.with_prices().with_wind().restart()

    def restart(self, *overrides):
        self.all_overrides += overrides
        self.context = live_context(make_settings(*self.all_overrides), self.store, self.clock, solve_arrays)
        self.settings = self.context.settings
        return self

    def run(self, name):
        entries = live_timetable(self.settings, self.store, self.clock, fetch=False).entries
        (entry,) = (each for each in entries if each.name == name)
        entry.job(self.clock.now, self.context)
        return self

    def react(self):
        react(self.snapshot)
        return self

    def report(self, text):
        assert not drop(self, text)
        return self

    def back_up(self):
        self.store.copy_to(self.state.root / "copy.sqlite")
        return self

    def lose(self, pattern):
        self.store.close()
        for path in self.state.root.glob(pattern):
            path.unlink()
        return self

    def restore(self):
        self.store.close()
        self.restored = recovery.restore(self.clock.now, self.settings, self.state.root / "copy.sqlite")
        return self.reopen()

    def reopen(self):
        self.store = self.state.open_store()
        return self.restart()

    def orders(self):
        """By quarter, what is ordered in all."""
        found = {}
        for row in self.rows("intraday-*.csv"):
            clock = row["local_time"][11:16]
            found[clock] = found.get(clock, 0) + float(row["sell_mw"])
        return found

    def answer(self, share=1):
        rows = self.rows("intraday-*.csv")
        lines = (
            f"intraday,{r['time']},{share * float(r['sell_mw'])},{r['limit_eur_mwh']},{r['order_id']}\n"
            for r in rows
        )
        return self.report(TRADES + "".join(lines))

    def journal(self, *kinds):
        return [each for each in self.known.all(JournalEntry) if each.kind in kinds or not kinds]


def result(mw, day=DAY):
    start, end = (utc_text(start_of(each)) for each in (day_span(day).start, day_span(day).stop))
    return f"market,time,end,sell_mw\nday-ahead,{start},{end},{mw}\n"


def override(kind, start, end, value=""):
    return f"override,start,end,value\n{kind},{DAY} {start},{DAY} {end},{value}\n"


def wind_park(folder, *overrides):
    return Running(folder, CONFIRMED, WIND_ONLY, *overrides)


def sold_40_mw(rig):
    return rig.at("11:00", -1).run("day-ahead").at("13:05", -1).report(result(40))


def offering_mfrr(folder, *overrides):
    """4 MW up, for most of the day. The battery of 40 MWh is half full."""
    battery = "park.battery.energy_mwh=40", "park.battery.soc_initial=0.5", "redispatch.enabled=true"
    rig = Running(folder, CONFIRMED, MFRR_UP, *battery, *overrides)
    return rig.publishes("mfrr_cap_up_eur_mw_h", WEEK, 300).at("07:10", -1).run("mfrr-capacity")


def awards(rig, pattern="mfrr-capacity-*.csv", ids=True, share=1):
    lines = (
        f"{r['product']},{r['time']},{share * float(r['sell_mw'])},300,{r['bid_id'] * ids}\n"
        for r in rig.rows(pattern)
    )
    return "market,time,sell_mw,price_eur_mw_h,bid_id\n" + "".join(lines)


def holding_mfrr(folder, *overrides):
    """The same at 09:05 on the day, with the award. The day-ahead result is as bid."""
    rig = offering_mfrr(folder, *overrides)
    rig.at("08:00", -1).report(awards(rig)).at("11:00", -1).run("day-ahead").at("13:10", -1).run("clear")
    return rig.at("09:05").run("redispatch")


def energy_bids(rig, clock="10:00"):
    """The bids that stand for a quarter: by product, the id and the MW."""
    rows = (row for row in rig.rows("mfrr-energy/*.csv") if row["local_time"][11:16] == clock)
    return {row["product"]: (row["bid_id"], float(row["volume_mw"])) for row in rows}

"""What a sizing study says that it rests on, in its findings and in a browser."""

import math
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from scheduler.reports.sizing.report import write_report
from scheduler.reports.sizing.tables import write_tables
from scheduler.reports.sizing.verdict import verdict
from scheduler.studies.sizing.designs import DURATION, POWER
from tests.scheduler.studies.sizing.support import column, history, study
from tests.scheduler.web.browser import PHONE, chromium, cut_in_print, in_view, overflows, visiting

MFRR = (
    "markets.mfrr_capacity={enabled: true, up_mw: 8, down_mw: 0}",
    "park.battery.soc_initial=1",
    "park.battery.energy_mwh=40",
)
FACTS = history(day_ahead_eur_mwh=30, mfrr_cap_up_eur_mw_h=50, mfrr_up_eur_mwh=30)


@pytest.fixture(scope="module")
def both_stages(tmp_path_factory):
    settings = *MFRR, "strategy.name=deterministic"
    return study(tmp_path_factory.mktemp("study"), f"{POWER}=10", settings=settings, facts=FACTS)


def test_both_stages_are_paid_the_lowered_price(both_stages):
    (row,), *_ = both_stages
    capacity_eur = 8 * 50 * math.exp(-0.024) * 8760
    assert row["stage"] == "backtest" and float(row["screen_annual_uplift_eur"]) == pytest.approx(
        capacity_eur, abs=1
    )
    # The backtest also sells the charge that the reserve does not need.
    assert float(row["annual_uplift_eur"]) == pytest.approx(capacity_eur, abs=30 * 30 * 365 / 2)


def test_the_cautious_variants_are_among_the_sensitivities_and_in_the_verdict(both_stages):
    findings = both_stages[1]
    npv_eur = column([each for each in findings.sensitivities if "npv_eur" in each], "npv_eur", "assumption")
    best_eur = findings.best.row["npv_eur"]
    assert (
        npv_eur["Cautious terms"]
        < npv_eur["Restoring trades"]
        < best_eur
        == pytest.approx(npv_eur["Activations"])
    )
    text = " ".join(verdict(replace(findings, days=330)))
    assert f"after an activation, the NPV is {npv_eur['Restoring trades'] / 1e6:.2f} MEUR" in text
    assert text.startswith("Best design: a battery of 10 MW and 40 MWh.")
    assert not any(word in text for word in ("screen", "uplift", "CAPEX", "power_mw"))


def test_the_warnings_and_the_notes_name_what_it_rests_on(both_stages):
    findings = both_stages[1]
    for words in ("never fall", "restoring trades", "intraday_eur_mwh", "mfrr_up_activated_mw"):
        assert any(words in each for each in findings.warnings), words
    notes = " ".join(findings.notes)
    assert (
        "Day-ahead, Intraday, mFRR capacity." in notes
        and "Each MW of that limit costs 10,000 EUR a year" in notes
    )


@pytest.mark.parametrize(
    ("path", "words", "warns"),
    [
        ("[1]", "stay at the data's level for all 20 years", True),
        ("[1, 0.6]", "are 100%, 60% of", False),
        ("[1, 1.2]", "120%", True),
    ],
)
def test_the_verdict_states_the_path_of_reserve_prices(tmp_path, path, words, warns):
    findings = study(tmp_path, settings=[*MFRR, f"finance.reserve_price_path={path}"], facts=FACTS)[1]
    assert words in verdict(replace(findings, days=365))[1] and words in verdict(findings)[1]
    assert any("never fall" in each for each in findings.warnings) == warns


def test_the_solver_chooses_a_smaller_battery_where_it_lowers_the_price(tmp_path):
    def chosen_mw(impact, path=1):
        fcr = f"markets.fcr={{enabled: true, n_mw: 0, d_down_mw: 0, price_impact_per_mw: {impact}}}"
        facts = history(day_ahead_eur_mwh=30, fcr_d_up_eur_mw_h=5, fcr_d_up_procured_mw=300)
        rows = study(
            tmp_path,
            settings=[fcr, "park.battery.soc_initial=1", f"finance.reserve_price_path=[1, {path}]"],
            facts=facts,
            choose=True,
        )[0]
        return float(rows[0][POWER])

    # A MW and its 20 minutes cost 1.24 EUR an hour. At 30 MW, an impact of 0.06 leaves 0.83 of the 5.
    assert (chosen_mw(0), chosen_mw(0.06), chosen_mw(0, path=0.1)) == (30, 0, 0)


@pytest.mark.parametrize("days", [329, 330])
def test_the_report_recommends_only_on_about_a_year_and_fits_a_phone_and_paper(tmp_path, days):
    _, findings, _ = study(tmp_path, f"{POWER}=5,10", f"{DURATION}=2,4", settings=MFRR, facts=FACTS)
    findings = replace(findings, days=days, designs=[findings.best])
    write_report(tmp_path / "report.html", findings, write_tables(tmp_path, findings))
    npv = f"{findings.best.row['npv_eur'] / 1e6:.2f}"
    with chromium() as browser:
        with visiting(browser, (tmp_path / "report.html").as_uri(), PHONE) as page:
            top = page.locator("section").first
            if days < 330:
                assert (
                    in_view(page, top.get_by_text("No recommendation: 329 days"))
                    and npv not in top.inner_text()
                )
                assert "best design" not in page.locator("main").inner_text().lower()
            else:
                expect(top.locator(".tile").first).to_contain_text(f"{npv} MEURif reserve prices stay at")
                assert in_view(page, top.locator(".tile").first)
            cell = page.locator("section", has_text="Ranking").get_by_role("cell", name=npv, exact=True).first
            assert cell.bounding_box()["x"] + cell.bounding_box()["width"] < PHONE["width"] and not overflows(
                page
            )
        with visiting(browser, (tmp_path / "report.html").as_uri()) as page:
            page.locator(".main-svg").last.wait_for()
            assert cut_in_print(page) == []

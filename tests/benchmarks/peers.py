"""Plans days with another library. Runs in that library's own environment: days in and results out as JSON."""

import json
import logging
import sys
import time
import warnings

WIND_MW, POWER_MW, ENERGY_MWH, EFFICIENCY = 164, 20, 40, 0.95


def with_pypsa(price, wind_mw):
    import pandas as pd
    import pypsa

    pypsa.options.general.allow_network_requests = False
    network = pypsa.Network(snapshots=range(len(price)))
    network.snapshot_weightings = network.snapshot_weightings * 0.25
    network.add("Bus", "park")
    network.add("Generator", "wind", bus="park", p_nom=WIND_MW, p_max_pu=pd.Series(wind_mw) / WIND_MW)
    market = {
        "p_nom": WIND_MW,
        "p_min_pu": -1,
        "p_max_pu": POWER_MW / WIND_MW,
        "marginal_cost": pd.Series(price),
    }
    network.add("Generator", "market", bus="park", **market)
    losses = {"efficiency_store": EFFICIENCY, "efficiency_dispatch": EFFICIENCY}
    network.add(
        "StorageUnit", "battery", bus="park", p_nom=POWER_MW, max_hours=ENERGY_MWH / POWER_MW, **losses
    )
    network.optimize(solver_name="highs", log_to_console=False, include_objective_constant=False)
    return -network.objective


def with_energypylinear(price, wind_mw):
    import energypylinear as epl

    # It takes all losses on charging, so its stored energy is what can be delivered.
    battery = epl.Battery(
        power_mw=POWER_MW, capacity_mwh=ENERGY_MWH * EFFICIENCY, efficiency_pct=EFFICIENCY**2, freq_mins=15
    )
    wind = epl.RenewableGenerator(
        electric_generation_mwh=[mw / 4 for mw in wind_mw],
        electric_generation_lower_bound_pct=0.0,
        freq_mins=15,
    )
    site = epl.Site(
        assets=[battery, wind],
        electricity_prices=price,
        freq_mins=15,
        import_limit_mw=POWER_MW,
        export_limit_mw=WIND_MW,
    )
    flows = site.optimize(verbose=4).results
    return float(((flows["site-export_power_mwh"] - flows["site-import_power_mwh"]) * price).sum())


def main():
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)
    plan, results = {"pypsa": with_pypsa, "energypylinear": with_energypylinear}[sys.argv[1]], []
    for price, wind_mw in json.load(sys.stdin):
        began = time.perf_counter()
        results.append((plan(price, wind_mw), time.perf_counter() - began))
    print(f"\n{json.dumps(results)}")


if __name__ == "__main__":
    main()

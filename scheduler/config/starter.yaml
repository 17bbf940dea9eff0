# Medvind's settings. Times are Central European. `medvind check` says what is still missing.
# Every key and its default is listed in docs/settings.md.

park:
  name: My park
  zone: SE2
  latitude: 63.1
  longitude: 16.2
  altitude_m: 400
  wind:
    capacity_mw: 164
    hub_height_m: 120
    roughness_m: 0.3        # 0.0002 at sea, 0.1 over farmland, 0.5 over forest
  battery:                  # leave this group out for a park without storage
    power_mw: 20
    energy_mwh: 40
    soc_min: 0.1            # fractions, not percent
    soc_max: 0.9
    soc_initial: 0.5        # assumed until a measurement arrives
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    wear:
      model: rainflow       # the wear price and the capacity follow the battery's ageing
      replacement_eur_mwh: 142000
      initial_health: 1.0   # lower for a battery that is already in service
      warranty: {cycles: 8000, depth: 0.8, health: 0.7, calendar_years: 30}
  grid:
    export_mw: 164
    import_mw: 20           # 0 if the battery may charge from the park alone

markets:
  portfolio: MEDVIND        # your portfolio's name at the exchange
  fills: paper              # Medvind clears its own bids; `confirmed` is for real trades
  imbalance:
    pricing: single
    fee_eur_mwh: 1.15
  intraday:
    enabled: true
  fcr:                      # reserves need prequalification: set its volumes too
    enabled: false
  mfrr_capacity:
    enabled: false
  mfrr_energy:
    enabled: false

strategy:
  name: stochastic          # or deterministic, or firming

schedule:
  day_ahead: "11:00"        # the gate closes at 12:00
  intraday: "10 1-22/3 * * *"

sources:
  meps:                     # wind at hub height and irradiance, from MET Norway
    enabled: false
  met:
    contact: ""             # required: your e-mail address or website, which MET Norway asks for
  entsoe:                   # the token goes in the environment: ENTSOE_TOKEN or ENTSOE_TOKEN_FILE
    backfill_days: 365
  energinet:                # FCR in Sweden and Denmark, and Danish reserve and imbalance prices
    enabled: false
  esett:                    # the settled imbalance prices of every zone
    enabled: false
  fingrid:                  # Finnish reserve prices; the key goes in FINGRID_API_KEY
    enabled: false

state_dir: state            # the store, inbox/ and outbox/

http:
  host: 127.0.0.1
  port: 8650

# The invented park of the sample stores. Nothing listens on its weather service's port.
park:
  name: Sample park
  zone: SE2
  latitude: 63.1
  longitude: 16.2
  wind: {capacity_mw: 100}
  battery: {power_mw: 10, energy_mwh: 20, wear: {model: rainflow}}
  grid: {export_mw: 100, import_mw: 10}
markets:
  fills: confirmed
  fcr: {enabled: true}
  mfrr_capacity: {enabled: true}
  mfrr_energy: {enabled: true}
strategy: {name: deterministic}
sources:
  met: {url: "http://127.0.0.1:9", contact: park@example.org}
  entsoe: {enabled: false}
  attempts: 1
  jitter_s: 0
log: {level: warning}

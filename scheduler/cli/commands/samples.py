"""The command that makes an activation order to try the chain with."""

import sys
from contextlib import closing

from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load


def sample_activation(config: Config = DEFAULT_CONFIG, overrides: Overrides = None) -> None:
    """Print an invented activation order for the next mFRR energy bid. Only a park on paper books it."""
    from connectors.tso.sample_order import sample_order
    from models.core.calendar import local_text
    from scheduler.inputs.reported import samples
    from scheduler.store.state_dir import StateDir
    from scheduler.support.clock import wall_clock
    from scheduler.trading.channels import read_book

    settings, now = load(config, overrides), wall_clock()
    with closing(StateDir(settings.state_dir).open_store(create=False)) as store:
        book = read_book(store.as_of(now), settings)
        activation, reason = samples.sample_activation(book), samples.real_trading(book)
    sys.stdout.buffer.write(sample_order(activation, now, settings.park.zone, settings.markets.provider))
    effect = (
        f"This park will read it and then refuse it, since {reason}."
        if reason
        else "Once you pass it to Medvind, the set-points deliver it. Do not send its answers to the TSO."
    )
    ordered = f"{abs(activation.power_mw):g} MW {'up' if activation.power_mw > 0 else 'down'}"
    print(f"The sample orders {ordered} from {local_text(activation.start)}. {effect}", file=sys.stderr)

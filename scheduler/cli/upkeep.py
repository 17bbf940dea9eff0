"""The commands that set a park up and keep its store safe."""

from pathlib import Path
from typing import Annotated

import typer

from models.errors import InputError
from scheduler.cli.options import DEFAULT_CONFIG, Config, Overrides, load


def init(file: Annotated[Path, typer.Argument(help="The file to create.")] = DEFAULT_CONFIG) -> None:
    """Write a commented settings file to start from."""
    starter = Path(__file__).parents[1] / "config" / "starter.yaml"
    try:
        with file.open("xb") as target:
            target.write(starter.read_bytes())
    except FileExistsError:
        raise InputError(f"{file} exists, and was left as it is. Name another file.") from None
    print(f"Wrote {file}. Describe your park in it, then run `medvind check`.")


def backup(file: Path, config: Config = DEFAULT_CONFIG, overrides: Overrides = None) -> None:
    """Write a consistent copy of the store, also while the daemon runs."""
    from scheduler.state import StateDir
    from scheduler.store.backup import back_up

    back_up(StateDir(load(config, overrides).state_dir).open_store(create=False), file)
    print(f"Wrote {file} ({file.stat().st_size / 1e6:.1f} MB).")


def restore(file: Path, config: Config = DEFAULT_CONFIG, overrides: Overrides = None) -> None:
    """Replace the store by a backup. The daemon must be stopped; the old store is kept beside it."""
    from scheduler.clock import wall_clock
    from scheduler.state import StateDir
    from scheduler.store import backup

    state = StateDir(load(config, overrides).state_dir)
    with state.owned():
        aside = backup.restore(file, state.store_file, wall_clock())
    print(f"Restored {state.store_file} from {file}." + (f" The old store is now {aside}." if aside else ""))


def register(app: typer.Typer) -> None:
    for command in (init, backup, restore):
        app.command()(command)

"""The medvind command. Commands import what they need when they run, so that --help is quick."""

import os
import sys

from models.core.errors import InputError, MedvindError


def main() -> None:
    # The matrices are small: more threads only spin, and change the last digits from machine to machine.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from scheduler.cli.app import app

    try:
        app(prog_name="medvind")
    except MedvindError as error:
        print(error, file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        sys.exit(1)
    except OSError as error:
        print(f"{error.filename or 'medvind'}: {error.strerror or error}.", file=sys.stderr)
        sys.exit(1)

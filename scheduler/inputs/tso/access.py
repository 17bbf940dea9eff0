"""The way to the endpoint, and a trial of it that sends and takes nothing."""

from collections.abc import Iterator
from contextlib import closing
from importlib.util import find_spec
from pathlib import Path
from typing import cast

from connectors.tso.endpoint.base import Endpoint
from connectors.tso.endpoint.folder import FolderEndpoint
from models.core.errors import InputError
from scheduler.config.secrets import read_secret
from scheduler.config.tso import Tso

TSO_LOGIN = ("TSO_AMQP_USERNAME", "TSO_AMQP_PASSWORD")


def tso_faults(rules: Tso) -> Iterator[str]:
    """What would stop an enabled link, as far as can be told without the endpoint."""
    if not (rules.enabled and rules.transport == "amqp"):
        return
    if not find_spec("proton"):
        yield "tso.transport amqp needs python-qpid-proton. In Medvind's folder, run: pip install '.[amqp]'"
    try:
        if len(set(map(bool, _login()))) > 1:
            yield f"Set both {' and '.join(TSO_LOGIN)}, or neither."
    except InputError as error:
        yield str(error)


def _login() -> tuple[str | None, ...]:
    return tuple(read_secret(name, is_token=False) for name in TSO_LOGIN)


def endpoint_for(rules: Tso) -> Endpoint:
    """It connects at its first use. The AMQP connector is imported only then, since it needs the extra."""
    if rules.transport == "folder":
        folders = cast(Path, rules.folder.outgoing), cast(Path, rules.folder.incoming)
        return FolderEndpoint(*folders, rules.folder.name, rules.application)
    if faults := list(tso_faults(rules)):
        raise InputError("\n".join(faults))
    from connectors.tso.endpoint.amqp import AmqpEndpoint, Broker, Names

    amqp, (user, password) = rules.amqp, _login()
    broker = Broker(str(amqp.url), user, password, amqp.ca_file, amqp.cert_file, amqp.key_file)
    properties = amqp.type_property, amqp.receiver_properties, amqp.id_property, amqp.application_property
    names = Names(amqp.outbox, amqp.inbox, amqp.status, *properties, amqp.error_property, rules.application)
    return AmqpEndpoint(broker, names)


def try_link(rules: Tso) -> str:
    with closing(endpoint_for(rules)) as endpoint:
        return endpoint.try_out()

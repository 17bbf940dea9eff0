"""The tokens in force: whose each is, and what it may do."""

import hashlib
import hmac
import ipaddress
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

from models.core.errors import InputError
from scheduler.config.http import API_TOKEN_NAME, Http, Role
from scheduler.config.secrets import read_secret
from scheduler.config.settings import Settings

_API_VARIABLE = "MEDVIND_API_TOKEN"
_SHORTEST_TOKEN = 16


def roles_from(least: Role) -> tuple[Role, ...]:
    """The roles that may do what `least` may."""
    roles: tuple[Role, ...] = get_args(Role)
    return roles[roles.index(least) :]


class Holder(NamedTuple):
    name: str
    role: Role

    @property
    def actor(self) -> str:
        """As the journal and the log name it."""
        return f"token {self.name}"

    def has(self, role: Role) -> bool:
        return self.role in roles_from(role)


@dataclass(frozen=True)
class Access:
    """Keeps a digest of each token, so that all comparisons are of one length."""

    digests: dict[Holder, bytes] = field(repr=False)
    read_needs_token: bool

    @property
    def roles(self) -> dict[str, Role]:
        """By the tokens' names."""
        return {holder.name: holder.role for holder in self.digests}

    def holder_of(self, token: str) -> Holder | None:
        """Compares with every token, each in constant time."""
        given = _digest(token)
        found = [holder for holder, digest in self.digests.items() if hmac.compare_digest(given, digest)]
        return found[0] if found else None


def _digest(token: str) -> bytes:
    return hashlib.sha256(token.encode()).digest()


def token_variables(http: Http) -> dict[Holder, str]:
    named = {Holder(token.name, token.role): token.variable for token in http.tokens}
    return {Holder(API_TOKEN_NAME, "operator"): _API_VARIABLE} | named


def read_access(http: Http) -> Access:
    """Reads each token from the environment or its file. The error names every one that is wrong."""
    variables = token_variables(http)
    holders: dict[bytes, Holder] = {}
    faults = []
    for holder, variable in variables.items():
        try:
            token = read_secret(variable, shortest=_SHORTEST_TOKEN)
        except InputError as error:
            faults.append(str(error))
            continue
        if token and (first := holders.setdefault(_digest(token), holder)) != holder:
            faults.append(f"{variables[first]} and {variable} hold the same token. Give each its own.")
        elif not token and variable != _API_VARIABLE:
            faults.append(
                f"http.tokens lists {holder.name}, but neither {variable} nor {variable}_FILE gives its token. "
                "Set one, or take the name off the list."
            )
    if http.read_needs_token and not holders and not faults:
        faults.append("http.read_needs_token is on, but there is no token. Add one to http.tokens.")
    if faults:
        raise InputError("\n".join(faults))
    return Access({holder: digest for digest, holder in holders.items()}, http.read_needs_token)


def open_page_warning(settings: Settings) -> str | None:
    """Says so if other machines may be able to read the page without a token."""
    http = settings.http
    if http.read_needs_token or _is_loopback(http.host):
        return None
    return (
        f"http.host is {http.host or 'empty'}, so whoever can reach port {http.port} can read the page, with the "
        "bids before their gate. Set http.read_needs_token, unless a firewall or a proxy keeps others out."
    )


def _is_loopback(host: str) -> bool:
    """No name is looked up, since its address may be another by the next start."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"

"""Where the daemon listens, and who may use its routes."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from models.core.settings import Group, Lower

# Each role may do all that those before it may.
Role = Literal["reader", "plant", "trader", "operator"]
# The name under which MEDVIND_API_TOKEN acts.
API_TOKEN_NAME = "api"


class Token(Group):
    name: Annotated[str, Lower]
    """Who holds the token, such as `scada`. Its value then comes from `MEDVIND_TOKEN_SCADA`."""
    role: Annotated[Role, Lower]
    """What the token [may do](access.md#roles)."""

    @property
    def variable(self) -> str:
        return f"MEDVIND_TOKEN_{self.name.upper().replace('-', '_')}"

    @model_validator(mode="after")
    def _name_fits_a_variable(self) -> Self:
        """Checked on the group, so that a token written in place of its name is not repeated."""
        if not re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,31}", self.name):
            raise ValueError("name must be up to 32 of the letters a to z, digits, - and _, such as scada")
        if self.variable.endswith("_FILE"):
            raise ValueError("name must not end in 'file', since _FILE marks a variable that names a file")
        if self.name == API_TOKEN_NAME:
            raise ValueError(f"the name {API_TOKEN_NAME} belongs to MEDVIND_API_TOKEN. Choose another")
        return self


class Http(Group):
    host: str = "127.0.0.1"
    """Address to listen on."""
    port: Annotated[int, Field(ge=0, le=65535)] = 8650
    """Port to listen on. 0 takes a free one."""
    tokens: tuple[Token, ...] = ()
    """The names and roles of the [tokens](access.md). Their values come from the environment."""
    read_needs_token: bool = False
    """Ask for a token on the page and every other route but `/healthz`."""

    @model_validator(mode="before")
    @classmethod
    def _tokens_are_not_values(cls, given: Any) -> Any:
        """The usual message would repeat the text, which may be a token."""
        tokens = given.get("tokens", ()) if isinstance(given, dict) else ()
        if not isinstance(tokens, list | tuple) or any(isinstance(each, str) for each in tokens):
            raise ValueError(
                "tokens must be a list such as [{name: scada, role: plant}]. "
                "The values come from the environment, never from the settings"
            )
        return given

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names: dict[str, str] = {}
        for token in self.tokens:
            if first := names.get(token.variable):
                raise ValueError(
                    f"tokens has both {first} and {token.name}, which would share {token.variable}. Rename one"
                )
            names[token.variable] = token.name
        return self

"""Reads a service's JSON into a known shape."""

from datetime import UTC, datetime
from typing import Annotated, TypeVar

from pydantic import AfterValidator, TypeAdapter, ValidationError

from connectors.common.http import ServiceError, Transient
from connectors.common.safe_input import UnsafeInput, parse_json

T = TypeVar("T")
UtcTime = Annotated[datetime, AfterValidator(lambda moment: moment.replace(tzinfo=moment.tzinfo or UTC))]


def in_shape(body: bytes, shape: TypeAdapter[T], whose: str = "The") -> T:
    """An error quotes no value of the reply, which may hold a token."""
    try:
        return shape.validate_python(parse_json(body))
    except UnsafeInput as error:
        raise Transient(f"{whose} reply cannot be read. {error}") from None
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"])) or "the top level"
        raise ServiceError(
            f"{whose} reply is not what this release knows: {where} is missing or wrong."
        ) from None

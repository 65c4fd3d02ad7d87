"""What the user says about files that cannot say it themselves."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from adam.errors import AdamError
from adam.formats.text import codec_name


class Reading(BaseModel):
    """Each field is the option of the same name. Without it, what it settles is refused where it is ambiguous."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    encoding: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    # Names of files in a folder to pass over, in any letter case, with * and ?.
    ignore: tuple[str, ...] = ()

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        return codec_name(encoding) if encoding else None

    @field_validator("date_order", "decimal", mode="before")
    @classmethod
    def _any_case(cls, choice: object) -> object:
        return choice.lower() if isinstance(choice, str) else choice

    @field_validator("ignore", mode="before")
    @classmethod
    def _listed(cls, patterns: object) -> object:
        return (patterns,) if isinstance(patterns, str) else patterns or ()


def reading_of(**options: object) -> Reading:
    try:
        return Reading.model_validate(options)
    except ValidationError as error:
        problem = error.errors()[0]
        option = str(problem["loc"][0]).replace("_", "-")
        raise AdamError(f"--{option} cannot be {problem['input']!r}. {problem['msg']}.") from None

"""What is wrong with a spec, in words that name the key, the cause and the fix."""

import difflib
import json
from collections.abc import Iterable
from typing import Any

from pydantic import ValidationError


class SpecError(ValueError):
    """A fault at a dotted key. Planning adds the file's name and the grid point."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(f"{key}: {message}" if key else message)
        self.key = key
        self.message = message


def shown(value: Any) -> str:
    """A value as a spec would spell it, kept short."""
    text = json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(name: Any, choices: Iterable[str]) -> str:
    valid = list(choices)
    if nearest := difflib.get_close_matches(str(name).lower(), valid, n=1):
        return f"Did you mean {nearest[0]}?"
    return f"Choose from {', '.join(valid)}."


def from_validation(section: str, error: ValidationError) -> SpecError:
    """The first of pydantic's findings."""
    found = error.errors()[0]
    path = [section, *(part for part in found["loc"] if isinstance(part, str))]
    context, value = found.get("ctx", {}), shown(found["input"])
    match found["type"]:
        case "value_error" if isinstance(context["error"], SpecError):
            path.append(context["error"].key)
            message = context["error"].message
        case "value_error":
            message = str(context["error"])
        case "missing":
            message = "this key is missing. Add it."
        case "greater_than_equal":
            message = f"{value} is too small. Give {context['ge']:,.15g} or more."
        case "greater_than":
            message = f"{value} is too small. Give more than {context['gt']:,.15g}."
        case "less_than_equal":
            message = f"{value} is above the limit. Give at most {context['le']:,}."
        case "less_than":
            message = f"{value} is too large. Give less than {context['lt']:,}."
        case "literal_error":
            message = f"{value} is not a choice. Give {context['expected']}."
        case "too_short":
            message = "the list is empty. Give at least one value, or leave the key out."
        case _:
            message = f"{value} does not fit. {found['msg']}."
    if context.get("le", context.get("lt")) == 1 and isinstance(found["input"], int | float) and found["input"] <= 100:
        message += f' For a percentage, write "{value}%".'
    return SpecError(".".join(filter(None, path)), message)

"""What a model's `model.toml` allows for one of its options."""

import json
import operator
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Literal, get_args

from testcenter.core.errors import InputError, quote

OptionType = Literal["number", "integer", "text", "boolean"]
_NOUNS = {"number": "a number", "integer": "a whole number", "text": "text", "boolean": "true or false"}
_TYPES: dict[type, OptionType] = {float: "number", int: "integer", str: "text", bool: "boolean"}
_BOUNDS = {
    "min": ("at least", operator.ge),
    "above": ("above", operator.gt),
    "max": ("at most", operator.le),
    "below": ("below", operator.lt),
}


@dataclass(frozen=True)
class Option:
    """The default is always allowed, so it can be a word such as "auto". Of a list, each item is checked."""

    default: Any
    type: OptionType | None = None  # None stands for the default's
    min: float | None = None
    max: float | None = None
    above: float | None = None
    below: float | None = None
    choices: Sequence[Any] | None = None
    help: str = ""

    def __str__(self) -> str:
        """What it allows, in words."""
        if self.choices:
            text = " or ".join(map(json.dumps, self.choices))
        else:
            limits = " and ".join(f"{_BOUNDS[key][0]} {limit:,.10g}" for key, limit in self._limits.items())
            text = ", ".join(filter(None, [_NOUNS.get(self._type or "", "any value"), limits]))
        if isinstance(self.default, list):
            return f"a list whose items are each {text}"
        return text if self._fits(self.default) else f"{json.dumps(self.default)}, or {text}"

    def checked(self, name: str, value: Any) -> Any:
        """The value as the model gets it: a whole number written as 2.0 becomes 2."""
        if type(value) is type(self.default) and value == self.default:
            return value
        listed = isinstance(value, list) and isinstance(self.default, list)
        items = value if listed else [value]
        if self._type == "integer":
            items = [int(item) if isinstance(item, float) and item.is_integer() else item for item in items]
        if not items or not all(map(self._fits, items)):
            given = quote(value) if isinstance(value, str) else json.dumps(value)[:80]
            raise InputError(f"{name} must be {self}, not {given}. {self.help}".strip())
        return items if listed else items[0]

    @property
    def _type(self) -> OptionType | None:
        sample = next(iter(self.default), None) if isinstance(self.default, list) else self.default
        return self.type or _TYPES.get(type(sample))

    @property
    def _limits(self) -> dict[str, float]:
        return {key: getattr(self, key) for key in _BOUNDS if getattr(self, key) is not None}

    def _fits(self, value: Any) -> bool:
        given = _TYPES.get(type(value))
        if self.choices:
            return any(value == c and isinstance(value, bool) == isinstance(c, bool) for c in self.choices)
        if self._type not in (None, given) and (self._type, given) != ("number", "integer"):
            return False
        is_number = given in ("number", "integer")
        return all(is_number and _BOUNDS[key][1](value, limit) for key, limit in self._limits.items())


def is_declaration(value: Any) -> bool:
    """Whether a value under `[options]` says what the option allows. Any other table is a plain default."""
    if not isinstance(value, dict) or "default" not in value:
        return False
    keys = {field.name for field in fields(Option)}
    is_known = value.keys() <= keys and value.get("type", "text") in get_args(OptionType)
    return "help" in value or (is_known and len(value) > 1)

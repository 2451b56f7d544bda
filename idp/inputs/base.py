"""Strict camelCase schemas whose errors say what to do."""

from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

import marshmallow as ma

from idp.core.errors import Invalid, did_you_mean
from idp.core.text import camel_case


class CamelCase(ma.Schema):
    def on_bind_field(self, field_name: str, field_obj: ma.fields.Field[Any]) -> None:
        field_obj.data_key = field_obj.data_key or camel_case(field_name)


class Input(CamelCase):
    error_messages: ClassVar = {"type": "Send a JSON object."}  # type: ignore[misc]
    #: Fields that the object has, but that can't be changed.
    fixed: ClassVar[tuple[str, ...]] = ()

    @ma.pre_load
    def _refuse_unknown(self, data: Any, **_: object) -> Any:
        known = [field.data_key or name for name, field in self.load_fields.items()]
        unknown = {
            str(name): [
                "This can't be changed." if name in self.fixed else f"Unknown field.{did_you_mean(str(name), known)}"
            ]
            for name in (list(data)[:100] if isinstance(data, Mapping) else ())
            if name not in known
        }
        if unknown:
            raise ma.ValidationError(unknown)
        return data


def load(schema: ma.Schema, data: object) -> dict[str, Any]:
    try:
        loaded: dict[str, Any] = schema.load(data)  # type: ignore[arg-type]
    except ma.ValidationError as error:
        raise as_refusal(error.messages) from None
    return loaded


def as_refusal(messages: object) -> Invalid:
    return Invalid.of_fields(dict(_flattened(messages, ())))


def _flattened(messages: object, path: tuple[str, ...]) -> Iterator[tuple[str, list[str]]]:
    if isinstance(messages, Mapping):
        for name, nested in messages.items():
            yield from _flattened(nested, path if name == "_schema" else (*path, str(name)))
    else:
        yield (
            ".".join(path) or "body",
            [str(each) for each in messages] if isinstance(messages, list) else [str(messages)],
        )

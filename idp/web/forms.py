"""Reads a form through the same schemas as the API."""

from typing import Any

from idp.core.errors import Conflict, Forbidden, Invalid, Throttled
from idp.inputs.base import Input, load
from idp.web import current

#: The refusals that a form shows beside its fields. Any other gets the error page.
CORRECTABLE = (Invalid, Conflict, Forbidden, Throttled)


def read(schema: type[Input], **more: object) -> dict[str, Any]:
    """Takes the form's text fields that the schema has. `more` adds values that the view has converted."""
    instance, form = schema(), current.form()
    names = (field.data_key or name for name, field in instance.fields.items())
    return load(instance, {name: form[name] for name in names if name in form} | more)

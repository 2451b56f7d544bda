"""Mail templates."""

from idp.inputs.base import Input
from idp.inputs.fields import Text

_LONGEST_BODY = 10_000


class EmailDraft(Input):
    """What is left out is taken from the template that is in use."""

    subject = Text()
    body = Text(_LONGEST_BODY, multiline=True)


class EmailText(Input):
    fixed = ("name",)

    subject = Text(required=True)
    body = Text(_LONGEST_BODY, multiline=True, required=True, metadata={"description": "Plain text, with `{{link}}`."})

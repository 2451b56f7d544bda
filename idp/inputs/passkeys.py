"""What people may say about a passkey."""

from idp.inputs.base import Input
from idp.inputs.fields import Text

LONGEST_NAME = 60


class NewPasskey(Input):
    name = Text(LONGEST_NAME, load_default="Passkey")


class PasskeyChanges(Input):
    name = Text(LONGEST_NAME)

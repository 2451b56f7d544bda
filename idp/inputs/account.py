"""The forms that people fill in for themselves."""

from idp.inputs.base import Input
from idp.inputs.fields import Address, Password, Text


class Profile(Input):
    name = Text(shortest=0, load_default="")


class ChosenPassword(Input):
    password = Password(required=True)


class Acceptance(Profile):
    password = Password(load_default=None)


class FirstOperator(Profile, ChosenPassword):
    email = Address(required=True)


class ResetRequest(Input):
    email = Address(required=True)

"""The forms that people fill in for themselves."""

from idp.inputs.base import Input
from idp.inputs.fields import Address, Password, Text


class Profile(Input):
    name = Text(shortest=0, load_default="")


class ChosenPassword(Input):
    password = Password(required=True)


class ConfirmationAnswers(Input):
    password = Password(load_default=None)
    code = Text(shortest=0, load_default="")


class Acceptance(Profile, ConfirmationAnswers):
    pass


class FirstOperator(Profile, ChosenPassword):
    email = Address(required=True)


class ResetRequest(Input):
    email = Address(required=True)

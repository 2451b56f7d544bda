"""How a sign-in was made, as an authentication context class."""

from idp.authn.sign_ins import MFA, PASSWORD
from saml.idp.responses import Declined, Status

_PROTECTED, _PASSWORD, _UNSPECIFIED = _ORDINARY = tuple(
    f"urn:oasis:names:tc:SAML:2.0:ac:classes:{name}"
    for name in ("PasswordProtectedTransport", "Password", "unspecified")
)
_MULTI_FACTOR = ("https://refeds.org/profile/mfa", "http://schemas.microsoft.com/claims/multipleauthn")


def context_class(amr: list[str], wanted: list[str]) -> str:
    """Only ever one that is true.

    Many libraries ask for a password without anyone having meant it. Whoever came in another way is let through, with
    a class that says so.
    """
    true = [_PROTECTED, _PASSWORD] if PASSWORD in amr else []
    if MFA in amr:
        true += _MULTI_FACTOR
    true.append(_UNSPECIFIED)
    if met := [each for each in wanted if each in true]:
        return met[0]
    if wanted and not set(wanted) & set(_ORDINARY):
        raise Declined(Status.NO_AUTHN_CONTEXT, "The sign-in isn't of a kind that was asked for.", ", ".join(wanted))
    return true[0]

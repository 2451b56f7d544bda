"""Checks a provider's response (SAML Profiles §4.1.4). Everything is read from what a verified signature covers."""

from datetime import datetime

from idp.federation.sso_messages import Answer, Check, Rejected
from idp.services.sso.sso_times import CLOCK_SKEW, check_window, expired
from saml import attributes, encryption, signatures, toolkit
from saml.documents import SUCCESS, Element, find, find_all, malformed, moment, tag, text_of, value_at
from saml.parties import Parties

_BEARER = "urn:oasis:names:tc:SAML:2.0:cm:bearer"


def read(parties: Parties, response: Element, now: datetime) -> Answer:
    if response.tag != tag("samlp:Response"):
        raise malformed("The message is not a SAML 2.0 response.", tag("samlp:Response"), response.tag)
    check_status(response)
    assertion, is_envelope_signed, decrypted = _verified_assertion(parties, response)
    check_issuer(parties, assertion)
    if find(response, "saml:Issuer") is not None:
        check_issuer(parties, response)
    _check_audience(parties, assertion)
    confirmation = _bearer_confirmation(parties, assertion)
    if response.get("Destination") is not None:
        check_destination(response, parties.acs_url)
    usable_until = _check_times(assertion, confirmation, now)
    request_id = _request_id(response, confirmation, is_envelope_signed)
    toolkit.validate_response(parties, response, decrypted)
    checks = [
        Check("Issuer", parties.provider.issuer, text_of(find(assertion, "saml:Issuer"))),
        Check("Audience", parties.entity_id, ", ".join(map(text_of, find_all(assertion, ".//saml:Audience")))),
        Check("Recipient", parties.acs_url, confirmation.get("Recipient")),
        Check("Attributes", "optional", ", ".join(attributes.names_in(assertion)) or None),
    ]
    return Answer(assertion.get("ID", ""), usable_until, request_id, attributes.identity(parties, assertion), checks)


def check_status(response: Element) -> None:
    if value_at(response, "samlp:Status/samlp:StatusCode", "Value") != SUCCESS:
        codes = [each.get("Value", "") for each in find_all(response, "samlp:Status//samlp:StatusCode")]
        received = " ".join([*codes, text_of(find(response, "samlp:Status/samlp:StatusMessage"))]).strip()
        raise Rejected("provider_refused", "The provider answered with an error.", SUCCESS, received)


def check_issuer(parties: Parties, element: Element) -> None:
    issuer = text_of(find(element, "saml:Issuer"))
    if issuer != parties.provider.issuer:
        raise Rejected("wrong_issuer", "It names another provider as its issuer.", parties.provider.issuer, issuer)


def check_destination(message: Element, own_url: str) -> None:
    if message.get("Destination") != own_url:
        raise Rejected("wrong_destination", "It was meant for another URL.", own_url, message.get("Destination"))


def _verified_assertion(parties: Parties, response: Element) -> tuple[Element, bool, Element | None]:
    """The assertion, whether the response around it is signed, and the decrypted response if there is one."""
    assertion, decrypted = _only_assertion(response), None
    signable = [response, assertion] if assertion.tag == tag("saml:Assertion") else [response]
    signatures.check_placement(response, *signable)
    is_envelope_signed = signatures.is_signed(parties, response)
    if assertion.tag == tag("saml:EncryptedAssertion"):
        decrypted = encryption.with_assertion(response, encryption.decrypt(parties, assertion, "saml:Assertion"))
        assertion = _only_assertion(decrypted)
        signatures.check_placement(decrypted, decrypted, assertion)
    if not (signatures.is_signed(parties, assertion) or is_envelope_signed):
        raise Rejected("unsigned", "Neither the response nor its assertion is signed.", "a signature", "none")
    return assertion, is_envelope_signed, decrypted


def _only_assertion(response: Element) -> Element:
    found = list(response.iter(tag("saml:Assertion"), tag("saml:EncryptedAssertion")))
    if not found:
        raise malformed("The response has no assertion.")
    if found[1:] or found[0].getparent() is not response or find_all(response, ".//samlp:Response"):
        raise signatures.wrapped("There is more than the one assertion, or it is out of place.", 1, len(found))
    return found[0]


def _check_audience(parties: Parties, assertion: Element) -> None:
    """Core §2.5.1.4: each restriction must name us."""
    restrictions = find_all(assertion, "saml:Conditions/saml:AudienceRestriction")
    for audiences in [[text_of(each) for each in find_all(one, "saml:Audience")] for one in restrictions] or [[]]:
        if parties.entity_id not in audiences:
            explanation = "Its audience is not this connection's entity id."
            raise Rejected("wrong_audience", explanation, parties.entity_id, ", ".join(audiences) or "none")


def _bearer_confirmation(parties: Parties, assertion: Element) -> Element:
    path = f"saml:Subject/saml:SubjectConfirmation[@Method='{_BEARER}']/saml:SubjectConfirmationData"
    found = find_all(assertion, path)
    for data in found:
        if data.get("Recipient") == parties.acs_url:
            return data
    received = ", ".join(filter(None, (each.get("Recipient") for each in found))) or "none"
    raise Rejected("wrong_recipient", "Its recipient is not this connection's ACS URL.", parties.acs_url, received)


def _check_times(assertion: Element, confirmation: Element, now: datetime) -> datetime:
    """Returns until when a copy of the assertion might still be accepted."""
    end = moment(confirmation, "NotOnOrAfter")
    if end is None:
        raise Rejected("no_expiry", "Its subject confirmation never expires.", "NotOnOrAfter", "none")
    for limited in (*find_all(assertion, "saml:Conditions"), confirmation):
        check_window(moment(limited, "NotBefore"), moment(limited, "NotOnOrAfter"), now)
    session_end = moment(find(assertion, "saml:AuthnStatement"), "SessionNotOnOrAfter")
    if (earliest := min(end, session_end or end)) <= now:  # the library allows these two no skew
        raise expired(earliest, now)
    return end + CLOCK_SKEW


def _request_id(response: Element, confirmation: Element, is_envelope_signed: bool) -> str | None:
    inner, outer = confirmation.get("InResponseTo") or None, response.get("InResponseTo") or None
    if outer and outer != inner and (inner or not is_envelope_signed):
        explanation = "The response names a request that its signed assertion doesn't."
        raise Rejected("wrong_request", explanation, outer, inner or "none")
    return inner or outer

"""The authorization endpoint: who is it, for which organization, and do they agree? Then a code."""

from flask import Blueprint, redirect, request, url_for
from flask.typing import ResponseReturnValue

from idp.applications.models import NATIVE
from idp.core.errors import OAuthRefusal
from idp.identities.places import Place
from idp.oidc import authorization_request
from idp.oidc.authorization_request import AuthorizationRequest
from idp.oidc.interaction import choose_context
from idp.oidc.parameters import Parameters
from idp.oidc.responses import error_fields
from idp.services.kernel.context import Context
from idp.services.oauth import authorizations
from idp.services.oauth.credentials import Visitor
from idp.web import browser, current
from idp.web.guards import public
from idp.web.headers import let_forms_leave
from idp.web.interaction import Interaction, sign_in
from idp.web.pages import page

blueprint = Blueprint("authorize", __name__, url_prefix="/t/<slug>/oauth", template_folder="templates")

#: Added to the request while the user signs in: from when on a sign-in counts as the one that was asked for.
#: Whoever holds the browser can alter it, as they can `prompt`; `auth_time` is what a client must check.
_SINCE = "signed_in_since"


@blueprint.post("/authorize")
@public
def by_post() -> ResponseReturnValue:
    """A post from another site comes without our cookies, and the GET that follows has them."""
    return redirect(f"{url_for('.start')}?{Parameters(current.form()).encoded()}", 303)


@blueprint.get("/authorize")
@browser.public_page
def start() -> ResponseReturnValue:
    return _authorize(agreed=None)


@blueprint.post("/organization")
@browser.signed_in
def pick_organization() -> ResponseReturnValue:
    query = Parameters(request.args).encoded(organization=current.form().get("organization"))
    return redirect(f"{url_for('.start')}?{query}", 303)


@blueprint.post("/consent")
@browser.signed_in
def answer_consent() -> ResponseReturnValue:
    return _authorize(agreed=current.form().get("answer") != "deny")


def _authorize(agreed: bool | None) -> ResponseReturnValue:
    let_forms_leave()
    parameters = Parameters(request.args)
    with current.reading() as ctx:
        way_back = authorization_request.read_way_back(ctx, parameters)
    try:
        with current.reading() as ctx:
            asked = authorization_request.read(ctx, parameters, way_back.client)
            try:
                visitor = _who(ctx, asked, parameters)
                context = _where(ctx, asked, visitor, parameters)
                _check_consent(ctx, asked, visitor, context, parameters, agreed)
            except Interaction as interaction:
                if "none" in asked.prompts:
                    raise OAuthRefusal("The user would have to see a page.", code=interaction.error) from None
                return interaction.show()
        with current.recording() as ctx:
            if agreed:
                authorizations.give_consent(ctx, visitor.user, context, asked.code)
            code = authorizations.issue_code(ctx, visitor.sign_in, context, asked.code)
    except OAuthRefusal as refusal:
        return way_back.send(**error_fields(refusal))
    return way_back.send(code=code)


def _who(ctx: Context, asked: AuthorizationRequest, parameters: Parameters) -> Visitor:
    """Core §3.1.2.3"""
    visitor, since = browser.visitor(), parameters.get(_SINCE) or ""
    if visitor:
        signed_in_at = visitor.sign_in.authenticated_at
        just_did = since.isdecimal() and len(since) < 20 and signed_in_at.timestamp() * 1000 >= int(since)
        too_old = asked.max_age is not None and (ctx.now - visitor.sign_in.proved_at).total_seconds() > asked.max_age
        is_expected = asked.expected_user_id in (None, visitor.user.id)
        if just_did and not is_expected:
            raise OAuthRefusal("Someone other than the user in id_token_hint signed in.", code="login_required")
        if just_did or (is_expected and not too_old and not asked.prompts & {"login", "select_account"}):
            return visitor
    query = parameters.encoded(**{_SINCE: str(int(ctx.now.timestamp() * 1000))})
    fresh = "1" if "login" in asked.prompts or asked.max_age is not None else None
    hints = {"email": asked.login_hint, "organization": asked.organization, "fresh": fresh}
    raise sign_in(f"{url_for('.start')}?{query}", **hints)


def _where(ctx: Context, asked: AuthorizationRequest, visitor: Visitor, parameters: Parameters) -> Place:
    named = None if asked.organization is None else authorizations.context_id(ctx, asked.organization)
    picker, again = (f"{url_for(endpoint)}?{parameters.encoded()}" for endpoint in (".pick_organization", ".start"))
    context = choose_context(ctx, visitor, asked.code, named, picker_action=picker, again=again)
    if context is None:
        raise OAuthRefusal("The user has no access to that organization.", code="access_denied")
    return context


def _check_consent(
    ctx: Context,
    asked: AuthorizationRequest,
    visitor: Visitor,
    context: Place,
    parameters: Parameters,
    agreed: bool | None,
) -> None:
    """Core §3.1.2.4"""
    if agreed is False:
        raise OAuthRefusal("The user said no.", code="access_denied")
    if agreed or asked.code.client.first_party:
        return
    client = asked.code.client
    # Any program on the device can pose as a native client, so earlier consent proves nothing (RFC 8252 §8.6).
    must_ask = "consent" in asked.prompts or client.type == NATIVE
    if must_ask or not authorizations.has_consent(ctx, visitor.user.id, client, context.id, asked.code.scopes):
        values = {
            "client": client,
            "scopes": asked.code.scopes,
            "permissions": authorizations.asked_permissions(ctx, asked.code),
            "context": context,
            "query": parameters.encoded(organization=context.id),
        }
        raise Interaction(lambda: page("oidc/consent.html", user=visitor.user, **values), "consent_required")

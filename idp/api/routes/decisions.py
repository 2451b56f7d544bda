import re
from collections.abc import Callable
from typing import Any
from wsgiref.types import WSGIEnvironment

from flask import Response, g, jsonify

from idp.api.answers import Problem
from idp.api.authzen import answers, schemas
from idp.api.routing import Routes, View
from idp.core.documents import parse_json
from idp.core.errors import Unreadable
from idp.inputs import decisions as inputs
from idp.services.access.decisions import evaluation, searches
from idp.services.access.decisions.questions import Question
from idp.services.kernel import transactions
from idp.services.oauth import credentials
from idp.web import current, shortcuts
from idp.web.answers import as_json
from idp.web.bearer import api_credential
from idp.web.guards import public
from idp.web.shortcuts import Answer, Call

routes = Routes("decisions", "OpenID AuthZEN 1.0. Asking about someone else needs `decision:read`.", prefix="")

_OUR_PATHS = re.compile(r"/t/[^/]+/access/|.*/\.well-known/authzen-configuration")


def _responses(answer: schemas.Schema) -> dict[str, Any]:
    refusal = {"description": "A refusal", "content": {"application/problem+json": {"schema": Problem}}}
    return {
        "200": {"description": "OK", "content": {"application/json": {"schema": answer}}},
        "4XX": refusal,
        "503": refusal | {"description": "The database can't be used"},
    }


def _endpoint(path: str, body: schemas.Schema, answer: schemas.Schema) -> Callable[[View], View]:
    def register(view: View) -> View:
        request_body = {"required": True, "content": {"application/json": {"schema": body}}}
        documented = routes.doc(requestBody=request_body, responses=_responses(answer))(view)
        routes.route(f"/t/<slug>/access/v1{path}", methods=["POST"])(api_credential(documented))
        return view

    return register


@routes.app_url_value_preprocessor  # type: ignore[untyped-decorator]
def _adopt_request_id(*_: object) -> None:
    """The caller's id must come back, with a refusal too, so this runs before any guard."""
    request = current.this_request()
    if (sent := _sent_request_id(request.environ)) and _OUR_PATHS.match(request.path):
        g.request_id = sent


def _sent_request_id(environ: WSGIEnvironment) -> str | None:
    sent: str = environ.get("HTTP_X_REQUEST_ID", "")
    return sent if sent and sent.isascii() and sent.isprintable() else None


@_endpoint("/evaluation", schemas.EVALUATION, schemas.DECISION)
def evaluate() -> Response:
    """Decide whether a subject may do something to a resource."""
    return _decide(_body())


def _evaluate_by_shortcut(call: Call) -> Answer | None:
    secret = current.bearer_token_in(call.environ)
    if secret is None:
        return None
    tenant, caller = credentials.from_bearer(call.runtime, secret, call.origin)
    if tenant.slug != call.slug:
        return None
    question = inputs.question(_parsed(call.mimetype, call.body))
    with transactions.reading(call.runtime, tenant, caller) as ctx:
        decision = answers.decision(evaluation.evaluate(ctx, question))
    return Answer(decision, tenant, caller, request_id=_sent_request_id(call.environ))


routes.record(lambda state: shortcuts.add(state.app, "access/v1/evaluation", _evaluate_by_shortcut))


@_endpoint("/evaluations", schemas.EVALUATIONS, schemas.DECISIONS)
def evaluate_batch() -> Response:
    """Decide up to 1,000 questions. The top level gives the defaults for each."""
    body = _body()
    batch = inputs.batch(body)
    if not batch.items:
        return _decide(body)
    decisions = []
    with current.reading() as ctx:
        verdicts = evaluation.evaluate_each(ctx, [item for item in batch.items if isinstance(item, Question)])
        for item in batch.items:
            decisions.append(answers.decision(next(verdicts) if isinstance(item, Question) else item))
            if decisions[-1]["decision"] is batch.stops_at:
                break
    return as_json({"evaluations": decisions})


@_endpoint("/search/subject", schemas.SUBJECT_SEARCH, schemas.SUBJECTS)
def search_subjects() -> Response:
    """List who may do something to a resource."""
    body = _body()
    asked = inputs.subject_type(body), inputs.action(body), inputs.resource(body), inputs.window(body)
    with current.reading() as ctx:
        found = searches.subjects(ctx, *asked)
    return _page(body, found.following, [{"type": who.type, "id": who.id} for who in found.items])


@_endpoint("/search/resource", schemas.RESOURCE_SEARCH, schemas.RESOURCES)
def search_resources() -> Response:
    """List the registered resources of a type to which a subject may do something."""
    body = _body()
    asked = inputs.who(body), inputs.action(body), inputs.resource(body, with_id=False), inputs.window(body)
    with current.reading() as ctx:
        found = searches.resources(ctx, *asked)
    results = [{"type": place.type, "id": place.id, "properties": {"key": place.key}} for place in found.items]
    return _page(body, found.following, results)


@_endpoint("/search/action", schemas.ACTION_SEARCH, schemas.ACTIONS)
def search_actions() -> Response:
    """List what a subject may do to a resource."""
    body = _body()
    asked = inputs.who(body), inputs.resource(body), inputs.window(body)
    with current.reading() as ctx:
        found = searches.actions(ctx, *asked)
    return _page(body, found.following, [{"name": name} for name in found.items])


def describe_decision_point() -> Response:
    """Read where the decision API's endpoints are."""
    base = current.runtime().config.issuer(current.tenant().slug)
    response = jsonify(policy_decision_point=base, **{name: base + path for name, path in schemas.ENDPOINTS.items()})
    response.headers["Cache-Control"] = "public, max-age=300"
    return response


for _rule in ("/.well-known/authzen-configuration/t/<slug>", "/t/<slug>/.well-known/authzen-configuration"):
    routes.route(_rule)(
        public(routes.doc(security=[], responses=_responses(schemas.METADATA))(describe_decision_point))
    )


def _body() -> inputs.Body:
    request = current.this_request()
    return _parsed(request.mimetype, request.get_data())


def _parsed(mimetype: str, data: bytes) -> inputs.Body:
    if mimetype != "application/json":
        raise Unreadable("Send the header 'Content-Type: application/json'.")
    body = parse_json(data)
    if not isinstance(body, dict):
        raise Unreadable("Send a JSON object.")
    return body


def _decide(body: inputs.Body) -> Response:
    question = inputs.question(body)
    with current.reading() as ctx:
        return as_json(answers.decision(evaluation.evaluate(ctx, question)))


def _page(body: inputs.Body, following: searches.Window | None, results: list[Any]) -> Response:
    return jsonify(page={"next_token": inputs.page_token(body, following), "count": len(results)}, results=results)

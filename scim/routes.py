"""SCIM over HTTP. One view takes every path below a base URL, so that each is authenticated and logged alike."""

import json

from flask import Blueprint, Response, jsonify, request

from idp.core.documents import parse_json
from idp.core.errors import OAuthRefusal, Refusal
from idp.services.provisioning import directories, directory_credentials
from idp.web import current
from scim import authentication, bulk, discovery, endpoints, errors, search
from scim.authentication import directory_client, directory_token
from scim.endpoints import ENDPOINTS, WrongMethod
from scim.exchange import Exchange, Reply, is_among

blueprint = Blueprint("scim", __name__, url_prefix=f"{directories.SCIM_PREFIX}/<directory_id>")

_MEDIA_TYPES = ("application/scim+json", "application/json")
_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")
_DISCOVERY = ("serviceproviderconfig", "serviceproviderconfigs", "resourcetypes", "schemas")


class _NoSelf(Refusal):
    status, default_code = 501, "not_implemented"


@blueprint.route("/", methods=_METHODS)
@blueprint.route("/<anything:path>", methods=_METHODS)
@directory_token
def serve(**_: str) -> Response:
    exchange = authentication.exchange()
    call = exchange.call
    if call.method == "HEAD":
        call.method = "GET"
    _check_query()
    if call.method in ("POST", "PUT", "PATCH"):
        request.max_content_length = discovery.LARGEST_BODY
        call.body = parse_json(body) if (body := request.get_data()).strip() else None
    reply = _dispatch(exchange)
    if call.method == "GET" and reply.version and is_among(reply.version, request.headers.get("If-None-Match", "")):
        reply = Reply(304, None, reply.location, reply.version)
    exchange.log(reply.status)
    return _response(reply)


@blueprint.post(directories.TOKEN_PATH)
@directory_client
def token(**_: str) -> Response:
    """RFC 6749 §4.4."""
    exchange, grant_type = authentication.exchange(), current.form().get("grant_type")
    if grant_type != "client_credentials":
        code = "unsupported_grant_type" if grant_type else "invalid_request"
        raise OAuthRefusal("Send a form with grant_type=client_credentials.", code=code)
    with exchange.changing(200) as ctx:
        secret = directory_credentials.issue_access_token(ctx, exchange.source)
    lifetime = int(directory_credentials.ACCESS_TOKEN_LIFETIME.total_seconds())
    return jsonify(access_token=secret, token_type="Bearer", expires_in=lifetime)  # noqa: S106


def refuse(refusal: Refusal) -> Response:
    status = errors.status_of(refusal)
    authentication.log_outcome(status, refusal.detail)
    if request.endpoint == "scim.token":
        return _oauth_error(refusal)
    response = _response(Reply(status, errors.document_of(refusal)))
    if status == 401:
        response.headers["WWW-Authenticate"] = 'Bearer realm="SCIM"'
    if isinstance(refusal, WrongMethod):
        response.headers["Allow"] = ", ".join(refusal.allowed)
    return response


def _check_query() -> None:
    """In both of these cases a filter would be lost, and too many would match."""
    if any({"/", "?"} & set(name.rstrip("/?")) for name in request.args):
        raise errors.BadRequest("The path was put after the base URL's query. Remove the ? and what follows from it.")
    if len({text for name, text in request.args.items(multi=True) if name.lower() == "filter"}) > 1:
        raise errors.BadRequest("Send one filter. Join several with and.", code=errors.INVALID_FILTER)


def _dispatch(exchange: Exchange) -> Reply:
    call, everything = exchange.call, list(ENDPOINTS.values())
    match endpoints.segments(call.path):
        case [name, *rest] if name in _DISCOVERY:
            _only("GET", exchange)
            return discovery.answer(exchange, name, "/".join(rest) or None)
        case ["bulk"]:
            _only("POST", exchange)
            return bulk.run(exchange)
        case [".search"] | [("users" | "groups"), ".search"] as path:
            _only("POST", exchange)
            return search.search(exchange, [ENDPOINTS[path[0]]] if path[1:] else everything, exchange.body)
        case [] | ["users" | "groups"] as path if call.method == "GET":
            return search.search(exchange, [ENDPOINTS[path[0]]] if path else everything, call.query)
        case ["me"]:
            raise _NoSelf("A directory's token is no user's, so there is no /Me.")
    return endpoints.on_resource(exchange)


def _only(method: str, exchange: Exchange) -> None:
    if exchange.call.method != method:
        raise WrongMethod(method)


def _response(reply: Reply) -> Response:
    response = Response(status=reply.status)
    if reply.document is None:
        del response.headers["Content-Type"]
    else:
        response.set_data(json.dumps(reply.document, separators=(",", ":")))
        accepted = [value.partition(";")[0].strip().lower() for value in request.accept_mimetypes.values()]
        response.content_type = next((each for each in _MEDIA_TYPES if each in accepted), _MEDIA_TYPES[0])
    if reply.location:
        response.headers["Location" if reply.status == 201 else "Content-Location"] = reply.location
    if reply.version:
        response.headers["ETag"] = reply.version
    return response


def _oauth_error(refusal: Refusal) -> Response:
    """RFC 6749 §5.2."""
    by_status = {401: "invalid_client", 403: "unauthorized_client", 404: "invalid_client"}
    code = refusal.code if isinstance(refusal, OAuthRefusal) else by_status.get(refusal.status, "invalid_request")
    response = jsonify(error=code, error_description=refusal.detail)
    response.status_code = refusal.status
    if refusal.status == 401:
        response.headers["WWW-Authenticate"] = 'Basic realm="SCIM"'
    return response

"""The set-up portal, where a customer's IT admin connects a domain, SSO and SCIM. A link is its only credential."""

from flask.sansio.blueprints import BlueprintSetupState

from idp.console.portal import directory, domains, groups, sso
from idp.console.portal.visit import entrance, guarded


def register(state: BlueprintSetupState) -> None:
    state.app.register_blueprint(entrance)
    state.app.register_blueprint(guarded)


for _step in (domains, sso, directory, groups):
    guarded.register_blueprint(_step.step)

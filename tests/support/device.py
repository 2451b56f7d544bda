"""A command-line tool that signs in by the device flow."""

from tests.support.application import error_of, granted

GRANT = "urn:ietf:params:oauth:grant-type:device_code"


def device_application(tenant, **settings):
    defaults = {"name": "Ledger CLI", "type": "native", "deviceFlow": True, "redirectUris": []}
    return tenant.application(**defaults | settings)


class Device:
    def __init__(self, application, **parameters):
        self.application = application
        parameters = {"scope": "openid email offline_access"} | parameters
        self.started = granted(application.call("/device_authorization", **parameters))
        self.code, self.user_code = self.started["device_code"], self.started["user_code"]
        self.link = self.started["verification_uri_complete"]

    def poll(self, **more):
        return self.application.call("/token", grant_type=GRANT, device_code=self.code, **more)

    def error(self):
        status, error = error_of(self.poll())
        assert status == 400
        return error

    def question(self, person, browser=None):
        browser = browser or self.application.tenant.browser()
        return browser.sign_in(browser.get(self.link), person)

    def approve(self, person, browser=None):
        assert "Device approved" in self.question(person, browser).submit("Approve").text
        return self

    def claims(self, audience=None):
        return self.application.claims(granted(self.poll()), audience)

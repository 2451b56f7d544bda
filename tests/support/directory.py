"""A customer's directory, pushing by SCIM. A call that isn't expected to be refused must succeed."""

import secrets

from tests.support.api import http_client
from tests.support.browser import new_address

USER = "urn:ietf:params:scim:schemas:core:2.0:User"
GROUP = "urn:ietf:params:scim:schemas:core:2.0:Group"
ENTERPRISE = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User"
PATCH = "urn:ietf:params:scim:api:messages:2.0:PatchOp"


def operation(op, path=None, *value):
    return {"op": op} | ({"path": path} if path else {}) | ({"value": value[0]} if value else {})


def patch_of(*operations):
    return {"schemas": [PATCH], "Operations": list(operations)}


class Directory:
    def __init__(self, base_url, token):
        self.base_url, self.token, self.id = base_url, token, base_url.rpartition("/")[2]
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/scim+json"}
        self.http = http_client(base_url=base_url, headers=headers)

    @classmethod
    def create(cls, api, **fields):
        """`api` is the REST API, as whoever makes it."""
        created = api.post("/directories", **{"name": "Directory"} | fields)
        return cls(created["baseUrl"], created["token"])

    def send(self, method, path, body=None, headers=None, **query):
        return self.http.request(method, path, json=body, headers=headers, params=query or None)

    def expect(self, status, method, path, body=None, **query):
        response = self.send(method, path, body, **query)
        assert response.status_code == status, f"{method} {path}: {response.status_code} {response.text}"
        return response.json() if response.content else None

    def get(self, path, **query):
        return self.expect(200, "GET", path, **query)

    def find(self, filter, endpoint="/Users", **query):
        """The ids that match."""
        return [each["id"] for each in self.get(endpoint, filter=filter, **query)["Resources"]]

    def user(self, user_name=None, **attributes):
        """Returns its id, which is the account's too."""
        body = {"schemas": [USER], "userName": user_name or new_address()} | attributes
        return self.expect(201, "POST", "/Users", body)["id"]

    def group(self, *member_ids, name=None, **attributes):
        """Returns its id, which is the same in the REST API."""
        members = [{"value": id} for id in member_ids]
        body = {"schemas": [GROUP], "displayName": name or f"g{secrets.token_hex(4)}", "members": members}
        return self.expect(201, "POST", "/Groups", body | attributes)["id"]

    def patch_user(self, user_id, *operations):
        return self.expect(200, "PATCH", f"/Users/{user_id}", patch_of(*operations))

    def patch_group(self, group_id, *operations):
        self.expect(204, "PATCH", f"/Groups/{group_id}", patch_of(*operations))

    def set_active(self, user_id, active):
        return self.patch_user(user_id, operation("replace", "active", active))

    def delete_user(self, user_id):
        self.expect(204, "DELETE", f"/Users/{user_id}")

    def add_member(self, group_id, user_id):
        self.patch_group(group_id, operation("add", "members", [{"value": user_id}]))

    def remove_member(self, group_id, user_id):
        self.patch_group(group_id, operation("remove", f'members[value eq "{user_id}"]'))

    def members(self, group_id):
        return {member["value"] for member in self.get(f"/Groups/{group_id}")["members"]}

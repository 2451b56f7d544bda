"""The decision API, as an application uses it."""


def user(id):
    return {"type": "user", "id": id}


def machine(id):
    return {"type": "service_account", "id": id}


def thing(type, id=None, **properties):
    return {"type": type} | ({"id": id} if id else {}) | ({"properties": properties} if properties else {})


def question(subject, action, resource, **more):
    return {"subject": subject, "action": {"name": action}, "resource": resource} | more


class Asker:
    """Asks with the credential of `api`: by default, the operator's."""

    def __init__(self, tenant, api=None):
        self.base, self.http = f"{tenant.issuer}/access/v1", (api or tenant.api).http
        self.root = thing("tenant", tenant.id)

    def send(self, path, body, **options):
        return self.http.post(self.base + path, json=body, **options)

    def post(self, path, body):
        response = self.send(path, body)
        assert response.status_code == 200, response.text
        return response.json()

    def refusal(self, path, body):
        """Without the one field that differs between equal refusals."""
        response = self.send(path, body)
        assert 400 <= response.status_code < 500, response.text
        return {name: value for name, value in response.json().items() if name != "requestId"}

    def allows(self, subject, action, resource):
        return self.post("/evaluation", question(subject, action, resource))["decision"]

    def why(self, subject, action, resource):
        answer = self.post("/evaluation", question(subject, action, resource, context={"explain": True}))
        assert answer["decision"] == (answer["context"]["reason"] == "granted")
        return answer["context"]

    def batch(self, items, **defaults):
        return self.post("/evaluations", defaults | {"evaluations": items})["evaluations"]

    def decisions(self, items, **defaults):
        return [each["decision"] for each in self.batch(items, **defaults)]

    def search(self, kind, body, limit=None):
        """The ids or names on every page."""
        found, page = [], {"limit": limit} if limit else {}
        while True:
            answer = self.post(f"/search/{kind}", body | {"page": page})
            assert answer["page"]["count"] == len(answer["results"]) <= (limit or 1000)
            found += [each.get("id") or each["name"] for each in answer["results"]]
            if not answer["page"]["next_token"]:
                assert len(found) == len(set(found))
                return set(found)
            page = page | {"token": answer["page"]["next_token"]}

    def who(self, action, resource, kind="user", limit=None):
        return self.search("subject", question({"type": kind}, action, resource), limit)

    def where(self, subject, action, resource, limit=None):
        return self.search("resource", question(subject, action, resource), limit)

    def what(self, subject, resource, limit=None):
        return self.search("action", {"subject": subject, "resource": resource}, limit)

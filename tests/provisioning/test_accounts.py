"""What a directory's word does to accounts: whose they are, and how access comes and goes."""

import secrets
from types import SimpleNamespace

import pytest

from tests.support.browser import PASSWORD, Person, new_address
from tests.support.directory import Directory, operation

pytestmark = pytest.mark.thorough


@pytest.fixture(scope="module")
def reader(acme):
    return acme.role("report:read")


@pytest.fixture(scope="module")
def verified(acme):
    id, domain = acme.organization(), f"{secrets.token_hex(4)}.example"
    acme.api.post(f"/organizations/{id}/domains", domain=domain, verified=True)
    return id, domain


@pytest.fixture
def customer(acme, reader, verified):
    """An organization with a verified domain, a directory, and a group that is mapped to a role."""
    id, domain = verified
    directory = Directory.create(acme.api, organizationId=id, syncPasswords=True)
    group = directory.group()
    acme.assign(group, reader, id)
    return SimpleNamespace(
        id=id,
        domain=domain,
        directory=directory,
        group=group,
        reads=lambda user: "report:read" in acme.permissions(user, id),
        has=lambda user: id in acme.api.ids(f"/users/{user}/organizations"),
    )


def account(tenant, user):
    return tenant.api.get(f"/users/{user}")


def test_deactivating_ends_access_and_reactivating_restores_roles_but_no_sign_in(acme, customer):
    address, directory, application = new_address(customer.domain), customer.directory, acme.application()
    user = directory.user(address, password=PASSWORD)
    directory.add_member(customer.group, user)
    tokens = application.sign_in(Person(address, user))
    directory.expect(200, "PUT", f"/Users/{user}", {"userName": address, "password": PASSWORD, "title": "Lead"})
    claims = application.refresh(tokens)
    assert claims["permissions"] == ["report:read"]

    directory.set_active(user, False)
    assert application.userinfo(tokens).status_code == 401
    assert user in [entry.get("sub") for entry in application.feed(claims["rev"])["entries"]]
    assert not customer.reads(user)
    assert directory.expect(200, "PUT", f"/Users/{user}", {"userName": address})["active"] is False

    directory.set_active(user, True)
    assert customer.reads(user)
    assert application.try_refresh(tokens).status_code == 400


def test_a_password_is_checked_against_the_policy_but_never_blocks_a_deactivation(acme, customer):
    name, directory = new_address(), customer.directory
    assert "policy" in directory.expect(400, "POST", "/Users", {"userName": name, "password": "abc"})["detail"]
    user = directory.user(name)
    directory.expect(200, "PUT", f"/Users/{user}", {"userName": name, "password": "abc", "active": False})
    assert account(acme, user)["active"] is False
    assert acme.events("user.password_changed", targetId=user) == []


def test_a_password_is_ignored_without_sync(acme, directory):
    assert acme.events("user.password_changed", targetId=directory.user(password=PASSWORD)) == []


def test_a_repeated_active_does_not_undo_an_admins_disabling(acme, directory):
    user = directory.user()
    directory.set_active(user, False)
    directory.set_active(user, True)
    acme.api.patch(f"/users/{user}", active=False)
    directory.set_active(user, True)
    assert Directory.create(acme.api).user(account(acme, user)["email"], active=True) == user
    assert account(acme, user)["active"] is False


def test_a_repeated_deactivation_shuts_out_whom_an_admin_let_back_in(acme, customer):
    address, directory = new_address(customer.domain), customer.directory
    guest, own = acme.user(email=address), directory.user(active=False)
    directory.user(address, active=False)
    acme.api.patch(f"/users/{own}", active=True)
    acme.api.post(f"/organizations/{customer.id}/members", userId=guest)
    directory.patch_user(own, operation("add", "title", "Gone"))
    assert (account(acme, own)["active"], customer.has(guest)) == (True, True)
    for user in (own, guest):
        directory.set_active(user, False)
    assert (account(acme, own)["active"], customer.has(guest)) == (False, False)


def test_a_deleted_users_roles_do_not_return_with_an_account_that_was_kept(acme, customer, reader):
    address, directory = new_address(customer.domain), customer.directory
    user = directory.user(address)
    for organization in (customer.id, acme.organization()):
        acme.api.post(f"/organizations/{organization}/members", userId=user)
        acme.assign(user, reader, organization)
    directory.delete_user(user)
    assert directory.user(address) == user
    assert (account(acme, user)["active"], customer.reads(user)) == (True, False)


def test_two_people_can_swap_addresses(acme, shared):
    first, second = new_address(), new_address()
    ana, bo = (shared.user(emails=[address]) for address in (first, second))
    for user, address in ((ana, second), (bo, first)):
        shared.patch_user(user, operation("replace", "emails", [address]))
    shown = [account(acme, user) for user in (ana, bo)]
    assert [(each["email"], each["emailVerified"]) for each in shown] == [(second, True), (first, True)]


def test_one_directory_does_not_enable_whom_another_has_deactivated(acme, customer):
    address, first, second = new_address(customer.domain), customer.directory, Directory.create(acme.api)
    user = first.user(address)
    assert second.user(address) == user
    first.add_member(customer.group, user)
    for each in (first, second):
        each.set_active(user, False)
    first.set_active(user, True)
    assert account(acme, user)["active"] is False
    second.set_active(user, True)
    assert customer.reads(user)


def test_for_a_guest_only_the_membership_changes(acme, customer):
    address, directory = new_address(customer.domain), customer.directory
    guest = acme.user(email=address, name="Own name")
    assert directory.user(address, displayName="Other", password=PASSWORD) == guest
    directory.add_member(customer.group, guest)
    directory.patch_user(guest, operation("replace", "userName", new_address(customer.domain)))
    assert customer.reads(guest)

    directory.set_active(guest, False)
    assert directory.members(customer.group) == {guest}
    directory.remove_member(customer.group, guest)
    directory.add_member(customer.group, guest)
    assert (customer.has(guest), customer.reads(guest)) == (False, False)
    directory.set_active(guest, True)
    assert (customer.has(guest), customer.reads(guest)) == (True, True)

    directory.delete_user(guest)
    assert (customer.has(guest), acme.api.list(f"/groups/{customer.group}/members")) == (False, [])
    shown = account(acme, guest)
    assert (shown["active"], shown["email"], shown["name"]) == (True, address, "Own name")
    assert acme.events("user.password_changed", targetId=guest) == []


def test_a_customer_can_neither_take_nor_detect_anothers_user(acme, customer, reader):
    stranger, staff = new_address(), new_address(customer.domain)
    theirs = {acme.user(email=stranger), acme.user(email=staff, role=reader)}
    made = [customer.directory.user(address) for address in (stranger, new_address(), staff)]
    assert not theirs.intersection(made)
    assert [account(acme, user)["emailVerified"] for user in made] == [False] * 3
    notes = {each["resourceId"]: each["notes"] for each in acme.api.list(f"/directories/{customer.directory.id}/logs")}
    assert notes[made[0]] == notes[made[1]]


def test_an_account_with_access_elsewhere_is_not_taken_over_or_erased(acme, customer, reader):
    address, directory = new_address(customer.domain), customer.directory
    user = directory.user(address)
    acme.assign(user, reader, acme.id)
    directory.expect(200, "PUT", f"/Users/{user}", {"userName": new_address(), "password": PASSWORD})
    assert account(acme, user)["email"] == address
    assert acme.events("user.password_changed", targetId=user) == []
    directory.delete_user(user)
    assert account(acme, user)["active"] is False


def test_a_soft_delete_keeps_the_address_until_the_directory_gives_it_to_someone_else(acme, directory):
    address = f"{'long' * 10}{new_address()}"
    leaver = directory.user(address)
    directory.patch_user(leaver, operation("Replace", "userName", "0f" * 16 + address))
    directory.set_active(leaver, "False")
    assert (account(acme, leaver)["email"], account(acme, leaver)["emailVerified"]) == (address, True)

    newcomer = directory.user(address)
    assert [account(acme, each)["emailVerified"] for each in (leaver, newcomer)] == [False, True]
    directory.delete_user(leaver)
    assert acme.api.refusal("GET", f"/users/{leaver}") == (404, "not_found")
    assert account(acme, newcomer)["emailVerified"] is True


def test_the_last_admin_can_leave(acme, customer):
    user = customer.directory.user()
    acme.assign(user, "tenant_admin", customer.id)
    customer.directory.set_active(user, False)
    assert len(acme.events("organization.admin_missing", targetId=customer.id)) == 1


def test_a_user_whom_an_admin_deletes_can_be_pushed_again(acme, directory):
    address = new_address()
    user = directory.user(address)
    group = directory.group(user, name="Sales/EMEA")
    acme.api.delete(f"/users/{user}")
    directory.expect(404, "GET", f"/Users/{user}")
    assert directory.members(group) == set()
    assert acme.api.refusal("POST", f"/groups/{group}/members", userId=directory.user(address)) == (409, "read_only")


def test_a_groups_version_changes_when_an_admin_takes_a_member_away(acme, customer):
    address, directory = new_address(customer.domain), customer.directory
    acme.user(email=address)
    guest, own = directory.user(address), directory.user()
    path = f"/Groups/{directory.group(guest, own)}"
    for removed in (f"/organizations/{customer.id}/members/{guest}", f"/users/{own}"):
        before = directory.get(path)
        acme.api.delete(removed)
        after = directory.send("GET", path, headers={"If-None-Match": before["meta"]["version"]})
        assert (after.status_code, len(after.json()["members"])) == (200, len(before["members"]) - 1)


def test_deleting_a_directory_says_what_it_will_take_and_leaves_no_access(acme, customer):
    directory, path = customer.directory, f"/directories/{customer.directory.id}"
    addresses = [new_address(customer.domain) for _ in range(4)]
    acme.user(email=addresses[0])
    acme.user(email=addresses[1], organizationId=customer.id)
    guest, local, made, moved = everyone = [directory.user(address) for address in addresses]
    directory.patch_group(customer.group, operation("add", "members", everyone))
    successor = Directory.create(acme.api, organizationId=customer.id)
    successor.user(addresses[3])

    shown, preview = acme.api.get(path), acme.api.expect([200], "DELETE", path, dryRun=True)
    assert (shown["userCount"], shown["groupCount"]) == (4, 1)
    assert {each["userId"] for each in preview["lost"]} == set(everyone)
    assert customer.reads(made)

    acme.api.delete(path)
    directory.expect(404, "GET", "/Users")
    assert not any(map(customer.reads, everyone))
    assert [account(acme, user)["active"] for user in (guest, local, made, moved)] == [True, True, False, True]
    assert not customer.has(guest)
    assert account(acme, successor.user(addresses[2])) == account(acme, made)
    assert account(acme, made)["active"] is True


def test_a_domain_is_verified_by_dns_and_claims_the_addresses_that_waited(server, acme):
    organization, name = acme.organization(), f"{secrets.token_hex(4)}.example"
    directory, path = Directory.create(acme.api, organizationId=organization), f"/organizations/{organization}/domains"
    waiting, outside = directory.user(new_address(name.upper())), directory.user(new_address(f"x{name}"))
    admin = acme.machine("tenant_admin", organizationId=organization)
    assert admin.refusal("POST", path, domain=name, verified=True) == (403, "tenant_admin_required")
    domain = admin.post(path, domain=f"{name.upper()}.")
    rival_path = f"/organizations/{acme.organization()}/domains"
    rival = acme.api.post(rival_path, domain=name)
    assert admin.refusal("POST", path, domain=name) == (409, "domain_taken")
    assert admin.refusal("POST", f"{path}/{domain['id']}/verify") == (422, "record_not_found")
    server.txt_records[domain["recordName"]] = ["v=spf1 -all", rival["recordValue"]]
    assert admin.refusal("POST", f"{path}/{domain['id']}/verify") == (422, "record_not_found")

    server.txt_records[domain["recordName"]].append(domain["recordValue"])
    assert admin.post(f"{path}/{domain['id']}/verify")["verified"] is True
    assert [account(acme, user)["emailVerified"] for user in (waiting, outside)] == [True, False]
    assert acme.api.refusal("POST", f"{rival_path}/{rival['id']}/verify") == (409, "domain_taken")
    assert admin.refusal("DELETE", f"{rival_path}/{rival['id']}") == (404, "not_found")

    admin.delete(f"{path}/{name}")
    assert admin.list(path) == []
    assert [account(acme, user)["emailVerified"] for user in (waiting, directory.user(new_address(name)))] == [
        True,
        False,
    ]


def test_a_merge_moves_the_link_and_keeps_the_directorys_id(server, acme, customer):
    address, elsewhere, directory = new_address(), new_address(), customer.directory
    server.platform.user(email=elsewhere)
    user, duplicate, alone = acme.user(email=address), directory.user(address), directory.user(elsewhere)
    directory.add_member(customer.group, duplicate)
    assert acme.api.ids("/users/duplicates") & {user, duplicate, alone} == {duplicate}
    assert acme.api.refusal("POST", f"/users/{user}/merge", duplicateId=user) == (422, "invalid")
    admin = acme.machine("tenant_admin", organizationId=customer.id)
    for other in (user, secrets.token_hex(4)):
        assert admin.refusal("POST", f"/users/{other}/merge", duplicateId=duplicate) == (404, "not_found")
    assert admin.refusal("POST", f"/users/{alone}/merge", duplicateId=duplicate) == (409, "conflict")

    acme.api.post(f"/users/{user}/merge", duplicateId=duplicate)
    assert acme.api.refusal("GET", f"/users/{duplicate}") == (404, "not_found")
    assert (directory.find(f'userName eq "{address}"'), directory.members(customer.group)) == ([duplicate], {duplicate})
    assert customer.reads(user)
    directory.set_active(duplicate, False)
    assert (customer.reads(user), account(acme, user)["active"]) == (False, True)


def test_two_people_of_one_directory_are_not_merged(acme, directory):
    address = new_address()
    user, other = (directory.user(emails=[{"value": address}]) for _ in range(2))
    assert acme.api.refusal("POST", f"/users/{user}/merge", duplicateId=other) == (409, "conflict")

import random

import pytest

from idp.core.errors import Unreadable
from idp.manifests import document
from idp.manifests.problems import BadFile
from idp.manifests.syntax import LARGEST_FILE
from tests.manifests.commands import EXAMPLE, UNCHANGED, apply, attempt, refusal

pytestmark = pytest.mark.thorough

BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
CHAIN = "a0: &a0 [x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99))
GOOD_START = "permissions: [{name: new:read}]\n"

BAD_FILES = [
    ("", 1, "The file is empty"),
    ("# nothing\n---\n", 1, "The file is empty"),
    ("- roles", 1, "Write fields here"),
    ("roles:\n  - key: a\n   name: A", 3, "not valid YAML"),
    ("roles:\n\t- key: a", 2, "There is a tab"),
    ("roles:\n  - key:\xa0a\n    name: A", 2, "no-break space"),
    ("roles: []\n---\nroles: []", 2, "A second document"),
    ("roles: []\n# \0", 2, "a NUL"),
    ('roles:\n  - name: "a\\0"', 2, "a NUL"),
    ('roles:\n  - name: "\\UFFFFFFFF"', 2, "out of range"),
    ("roles: !!set {}", 1, "Tags are not read"),
    ("roles: &a [*a]", 1, "inside the value that it stands for"),
    (BOMB, 8, "With its aliases spelled out"),
    (CHAIN, 64, "nested more than 64"),
    ("roles: " + "[" * 200, 1, "nested more than 64"),
    ("roles:\n  - key: a\n    key: b", 3, "'key' is given twice. The first is on line 2"),
    ("role: []", 1, "Did you mean 'roles'?"),
    ("clients:\n  - name: A\n    redirect_uris: []", 3, "Did you mean 'redirectUris'?"),
    ("roles:\n  - key: a\n    permissions: user:read", 3, "roles.permissions: Write a list"),
    ("roles:\n  - key: a\n    approved: no", 3, "Use true or false"),
    ("roles:\n  - key: a\n    conditions:\n      a:b:\n        x: 1", 5, "roles.conditions.a:b.x: Write a list"),
    ("scopes:\n  - type: a", 2, "scopes.key: This is missing"),
    ("permissions:\n  - name: a:b\n  - name: a:b", 3, "listed twice. The first is on line 2"),
    ("permissions:\n  - name: a:b\n    implies: [a:c]", 3, "no permission 'a:c'"),
    ("permissions:\n  - name: user:read\n    level: full", 3, "'user:read' is built in"),
    ("permissions:\n  - name: system:admin", 2, "is reserved"),
    *(
        (GOOD_START + text, line + 1, cause)
        for text, line, cause in [
            ("roles:\n  - key: user\n    permissions: [admin]", 3, "'user' is built in"),
            ("roles:\n  - name: A\n    permissions:\n      - user:read\n      - user:raed", 5, "mean 'user:read'"),
            ("roles:\n  - {key: a, name: A}\n  - {key: a, name: B}", 3, "listed twice"),
            ("roles:\n  - key: a", 2, "roles.name: This is missing"),
            ("organizations:\n  - {slug: a, name: A, parentId: a}", 2, "can't be under itself"),
            ("organizations:\n  - slug: a\n    name: A\n    parentId: nordlyz", 4, "Did you mean 'nordlys'?"),
            ("organizations:\n  - slug: a\n    name: A\n    parentId: fjord-cafe", 4, "can't have child"),
            ("organizations:\n  - slug: nordlys\n    preset: standard", 3, "can't be changed"),
            ("scopes:\n  - {type: a, key: b, parentId: 'c:d'}", 2, "There is no c 'd'"),
            ("scopes:\n  - {type: a, key: b}\n  - {type: a, key: b, parentId: null}", 3, "listed twice"),
            ("mappings:\n  - group: G\n    roleId: usr", 3, "Did you mean 'user'?"),
            ("mappings:\n  - {group: G, roleId: user}\n  - {group: g, roleId: user}", 3, "listed twice"),
            ("clients:\n  - {name: A, type: web}\n  - {name: A, type: web}", 3, "listed twice"),
            ("clients:\n  - name: Invoices\n    type: spa", 3, "can't be changed"),
            ("clients:\n  - name: A\n    type: web\n    redirectUris:\n      - http://example.com", 5, "use https"),
        ]
    ),
]


@pytest.fixture(scope="module")
def configured(server):
    tenant = server.tenant()
    apply(tenant, EXAMPLE)
    return tenant


@pytest.mark.parametrize(("text", "line", "cause"), BAD_FILES, ids=[cause for _, _, cause in BAD_FILES])
def test_a_bad_file_names_the_line_and_the_cause_and_changes_nothing(configured, text, line, cause):
    assert cause in refusal(configured, text).partition(f"Line {line}: ")[2]


def test_a_file_that_cannot_be_read_is_named(configured, tmp_path):
    assert "No such file" in attempt(configured, tmp_path / "absent.yaml").stderr
    assert "Is a directory" in attempt(configured, tmp_path).stderr
    assert "larger than 8 MiB" in refusal(configured, b"#" * (LARGEST_FILE + 1))
    assert "Line 2 is not valid UTF-8" in refusal(configured, "roles:\n  - name: Café".encode("cp1252"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_other_encodings_and_line_ends_read_like_a_clean_file(configured, encoding):
    assert apply(configured, EXAMPLE.read_text("utf-8").replace("\n", "\r\n").encode(encoding)) == UNCHANGED


def test_a_damaged_file_is_read_or_refused_at_a_line_that_it_has():
    chance, refused = random.Random(1), 0
    scraps = [b"", b"\xff", b"\0", b"&a ", b"*a", b"<<: ", b"\n---\n", *(bytes([c]) for c in b"\t\n:-[]{}'\"!|>?%#~\\")]
    for _ in range(120):
        data = bytearray(EXAMPLE.read_bytes())
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(data))
            data[at : at + chance.randint(0, 12)] = chance.choice(scraps)
        try:
            document.read(bytes(data))
            continue
        except BadFile as error:
            lines = [problem.line for problem in error.problems]
        except Unreadable as error:
            lines = [int(error.detail.split()[1])]
        refused += 1
        assert 1 <= min(lines) <= max(lines) <= data.count(b"\n") + 1
    assert 0 < refused < 120

"""Real vendors' files, from the folder that ROLECALL_TEST_CORPUS names. None of their URLs is called."""

import codecs
import os
from pathlib import Path

import pytest

from idp.core.errors import Invalid
from saml import metadata

CORPUS = os.environ.get("ROLECALL_TEST_CORPUS")
ABSENT = pytest.param(None, id="corpus", marks=pytest.mark.skip("needs the folder that ROLECALL_TEST_CORPUS names"))
FILES = sorted(Path(CORPUS, "saml-metadata").glob("*.xml")) if CORPUS else [ABSENT]
REFUSED = {"ping-old.xml": "no sign-on endpoint", "synthetic-multiple-entities.xml": "entityId"}


@pytest.fixture(scope="module")
def path(shared):
    made = shared.api.post("/connections", type="saml", name="Vendor", organizationId=shared.organization())
    return f"/connections/{made['id']}/metadata"


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.name)
def test_a_vendors_file_imports_however_it_was_saved(shared, path, file):
    original = file.read_bytes()
    text = original.decode("utf-16" if original[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    copies = (text.encode("utf-8-sig"), text.encode("utf-16"), f"\n{text}".encode())
    answer = shared.api.http.put(path, content=original).json()
    if file.name in REFUSED:
        assert REFUSED[file.name] in answer["detail"]
        for copy in copies:
            with pytest.raises(Invalid, match=REFUSED[file.name]):
                metadata.read(copy, None)
    else:
        assert "idp" in answer, answer
        assert answer["idp"]["entityId"] in text
        assert answer["idp"]["certificates"]
        assert [metadata.read(copy, None) for copy in copies] == [metadata.read(original, None)] * 3

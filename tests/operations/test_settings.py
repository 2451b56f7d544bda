"""A setting means the same however it was saved, and a bad one is named before anything starts."""

import pytest

from idp.core.config import load_config
from tests.operations.support import refusal, run
from tests.support.servers import free_port

CLEAN = 'public_url = "https://id.example.com"\nmail_from = "Zoë <id@example.com>"\n'
UNTIDY = 'PUBLIC_URL = " https://ID.example.com/ "\r\nMail_From = "Zoë <id@example.com>"\r\ndatabase_url = ""\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_an_untidy_file_means_what_a_clean_one_does(tmp_path, encoding):
    def read(content):
        (tmp_path / "config.toml").write_bytes(content)
        return load_config({"ROLECALL_INSTANCE": str(tmp_path)})

    assert read(UNTIDY.encode(encoding)) == read(CLEAN.encode())


@pytest.mark.parametrize(
    ("content", "words"),
    [('log_level = "info"\nLOG_LEVEL = "error"', "twice"), ('secret_key = "hunter2"', "ROLECALL_SECRET_KEY")],
)
def test_a_bad_file_is_named(installation, content, words):
    (installation.folder / "config.toml").write_text(content)
    assert words in refusal(installation, "migrate")


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("public_url", "https://id example.com", "ASCII host name"),
        ("public_url", "https://:hunter2@id.example.com", "ASCII host name"),
        ("mail_from", "Rolecall", "ROLECALL_MAIL_FROM"),
        ("mail_from", "a@example.com\nb", "ROLECALL_MAIL_FROM"),
        ("smtp_url", "smtp://me:12/hunter2@mail.example.com", "%2F"),
        ("database_url", "postgresql://me:a@hunter2@127.0.0.1/x", "%40"),
        ("database_url", "postgresql://me:hunter2@127.0.0.1/x?port=x", "parameter"),
    ],
)
def test_a_bad_value_is_named_without_its_password(installation, name, value, words):
    output = refusal(installation, "migrate", **{name: value})
    assert (words in output, "hunter2" in output) == (True, False), output


def test_an_instance_folder_that_cannot_be_looked_into_is_named(installation):
    assert "cannot be read" in refusal(installation, "doctor", instance=str(installation.folder / ("x" * 300)))


def test_the_database_is_in_the_instance_folder_whatever_that_is_called(installation, tmp_path):
    folder = tmp_path / "50%25 off?"
    assert run(installation, "migrate", instance=str(folder), database_url="").exit_code == 0
    assert (list(tmp_path.iterdir()), (folder / "rolecall.db").exists()) == ([folder], True)


@pytest.mark.faults
def test_a_host_that_is_no_name_is_named(installation):
    result = installation.run("serve", "--host", "a..b", "--port", free_port(), check=False)
    assert result.stderr.startswith("Error: Can't listen on 'a..b'")

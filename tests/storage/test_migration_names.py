from pathlib import Path

from alembic.script import ScriptDirectory

from idp.storage import migrate


def test_the_migrations_files_are_numbered_as_alembic_orders_them():
    scripts = ScriptDirectory(Path(migrate.__file__).with_name("migrations"))
    assert migrate.known_schemas() == [script.revision for script in scripts.walk_revisions()]

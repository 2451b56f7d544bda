"""The `rolecall` command. Each module of `idp.cli.commands` adds its commands by being there."""

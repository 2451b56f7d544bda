"""A module per subject, each with a tuple named `COMMANDS`."""

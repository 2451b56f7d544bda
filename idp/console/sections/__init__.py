"""Each module here is one part of the console. It names its `section`, and is found by being here."""

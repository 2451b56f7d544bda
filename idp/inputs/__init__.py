"""What callers may send, as marshmallow schemas. The API, the pages and configuration files all read through these."""

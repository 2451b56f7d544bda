"""The SCIM 2.0 adapter. It speaks the protocol, and owns no tables."""

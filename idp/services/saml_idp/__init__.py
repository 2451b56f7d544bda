"""The applications that people sign in to with SAML, and what they are told.

It knows no XML, which `saml.idp` reads and writes.
"""

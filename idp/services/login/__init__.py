"""Signing in, and what people do to their own credentials: passwords, codes, passkeys and mailed links.

It knows nothing of identity providers or applications, which build on it.
"""

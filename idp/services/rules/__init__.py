"""The rules that many use cases share: who may give what, who may be seen, and how roles and sign-ins end.

It knows nothing of how an account comes to be, or of any protocol.
"""

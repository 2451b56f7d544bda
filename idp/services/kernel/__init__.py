"""What every use case runs in: the runtime, the caller and their authority, and the three kinds of transaction.

It also works out what a change did to people's access. It knows no single use case.
"""

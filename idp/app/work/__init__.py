"""What the background jobs do. Each module here is found by being here, and has one or both of:

`HANDLERS`: for each kind of outbox message, what sends it and how many one process may send at once.
`CHORES`: functions of the runtime, which every process calls every few minutes.
"""

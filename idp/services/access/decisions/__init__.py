"""Answers questions about access for applications and the console. The engine decides; this finds what it needs,
and keeps from the caller what is not theirs to know. It changes nothing, and knows nothing of AuthZEN's JSON."""

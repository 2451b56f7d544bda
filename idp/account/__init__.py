"""The pages that people use for themselves: signing in, links from mails, and their account. Owns no tables."""

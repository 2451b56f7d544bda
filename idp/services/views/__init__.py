"""What the console's pages show beyond the plain lists: rosters, charts, findings and previews.

It only reads, and leaves out what the caller may not see.
"""

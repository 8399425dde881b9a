"""Everything that can be done to stored trips, for the library, HTTP and jobs alike.

An operation is a function of a `Transaction` and the caller's checked input. It reads records,
says what they become, and returns the answer. Whoever runs it stores all of that or nothing.
"""

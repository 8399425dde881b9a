"""Reads users' files as people save them: archives, encodings, tables, JSON, numbers and dates.

Trip files, lists of places and speed files are all read with these modules.
"""

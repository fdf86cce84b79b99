"""This layer holds the command line, the report and the live page, which parse, draw and word.

It decides nothing clinical.
"""

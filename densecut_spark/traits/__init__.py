"""Traits: the values of the user's attributes that the members of a finding share.

`values.py` codes flags, numbers, days and text. `counting.py` counts their values in each finding,
and `surprise.py` says which counts chance cannot explain.
"""

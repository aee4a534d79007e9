"""Traits: the values of the user's attributes that the members of a finding share.

`values.py` reads a column as flags, numbers, days or text. `counting.py` counts its values in each finding,
and `surprise.py` says which counts chance cannot explain.
"""

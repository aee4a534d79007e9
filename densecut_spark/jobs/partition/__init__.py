"""The steps `detect` and `partition`, and their parts."""

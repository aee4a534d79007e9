"""What all seeded methods share. Read hood.py first: every other file works on its state.

A run goes through batch.py (seeds), push.py or a method's own diffusion, sweep_cut.py, refine.py, sharpen.py,
and batch.py again, which measures the set with tally.py and evidence.py.
"""

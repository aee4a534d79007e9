"""What the jobs share. `shell.py` is the frame of every job, and the place to start."""

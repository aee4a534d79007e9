"""The job `communities`: the Spark side of grouping/."""

"""The generate step: a graph drawn from a model, or rings planted in a given one."""

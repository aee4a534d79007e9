"""How the bytes of a store's files reach a process: mapped, read by range, or cached on its node."""

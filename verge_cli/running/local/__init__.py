"""Running chains and other tasks on this machine's cores."""

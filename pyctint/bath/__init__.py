"""Private: the free system as seen from the interacting sites."""

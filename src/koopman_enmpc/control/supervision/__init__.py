"""What a running controller checks at each step, before it believes a signal."""

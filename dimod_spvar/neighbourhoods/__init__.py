"""What to leave free for a turn. Each neighbourhood is a function from a `Request` to a `Box`."""

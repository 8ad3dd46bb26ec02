"""The public classes, their options and their result."""

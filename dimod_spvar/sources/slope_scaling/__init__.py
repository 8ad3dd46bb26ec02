"""Dynamic slope scaling, for fixed charges."""

"""A position in a problem, its moves and ejection chains; and repair and polish by those."""

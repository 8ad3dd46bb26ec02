"""Why a model has no answer: a conflict among its constraints, or a ray without end."""

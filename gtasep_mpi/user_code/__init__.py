"""Users' own functions: marking, loading, identifying and calling them."""

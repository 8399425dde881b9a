"""Everything that is kept in Redis or passes through it. `keys` names the keys."""

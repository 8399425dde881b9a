"""Everything that is kept in Redis or passes through it. `layout` lists the keys."""

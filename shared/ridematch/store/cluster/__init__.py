"""How gateways and matchers find and call each other through Redis."""

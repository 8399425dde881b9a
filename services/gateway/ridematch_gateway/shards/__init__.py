"""How a gateway searches: it finds the matchers, sends jobs to them and merges their results."""

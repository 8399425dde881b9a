"""From ways to the graph that is contracted, and on to the arrays that are published."""

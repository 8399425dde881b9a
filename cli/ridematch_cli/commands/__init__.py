"""The commands, one function each. Each imports its libraries late, so `--help` is quick."""

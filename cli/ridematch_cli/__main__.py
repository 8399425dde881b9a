"""`python -m ridematch_cli` is the `ridematch` command."""

from ridematch_cli import main

main()

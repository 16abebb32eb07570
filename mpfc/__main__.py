"""`python -m mpfc` is the `mpfc` command."""

from mpfc._cli import main

main(prog_name="mpfc")

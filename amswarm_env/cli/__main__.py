"""`python -m amswarm_env.cli` is the `amswarm` command."""

from amswarm_env.cli import main

if __name__ == "__main__":
    raise SystemExit(main())

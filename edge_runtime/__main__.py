"""Entry point of `edge-runtime`."""

import os


def main() -> None:
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read once, when numpy is imported
    from edge_runtime.cli import app
    from edge_runtime.console import run_command

    run_command(app)


if __name__ == "__main__":
    main()

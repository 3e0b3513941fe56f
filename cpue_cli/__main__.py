"""`python -m cpue_cli`, for when the `cpue` command is not on the path."""

from cpue_cli.main import main

if __name__ == "__main__":
    main()

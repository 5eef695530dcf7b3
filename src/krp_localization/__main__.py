"""`python -m krp_localization` is the `krp` command."""

from krp_localization.cli.main import main

main()

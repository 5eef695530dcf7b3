"""The `krp` command, one file per subcommand."""

#!/usr/bin/env python3
"""`krp bag` under the name it had in 2019: process_bag.py info|crop|concat|kidnap ..."""

import sys

from krp_localization.cli.main import main

main(["bag", *sys.argv[1:]])

"""Transforms, clocks, and pairing scans with odometry, for topics and bags alike."""

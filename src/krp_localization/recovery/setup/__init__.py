"""Checks that the laser and the odometry are set up as tf says."""

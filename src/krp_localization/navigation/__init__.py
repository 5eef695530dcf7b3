"""Holding the robot's navigation while its pose is in doubt."""

"""Worlds, sensors and drives for the demo and the tests."""

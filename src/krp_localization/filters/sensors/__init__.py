"""Sensor models: how well a reading fits each particle, and how far it agrees with one pose."""

"""Noticing a kidnapping, finding the robot again and deciding when to tell the localizer."""

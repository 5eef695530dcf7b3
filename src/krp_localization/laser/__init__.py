"""Laser geometry against the occupancy grid: distance field, scan matching and global search."""

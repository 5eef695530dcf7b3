"""Cropping and splicing bags, to make kidnappings from an ordinary drive."""

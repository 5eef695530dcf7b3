"""The particle filter and its motion, sensor and resampling models."""

"""Reading and writing bags, maps, surveys, models and tracks."""

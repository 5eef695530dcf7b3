"""The robot's behaviour, for topics and bags alike. No ROS, no threads, no wall clock."""

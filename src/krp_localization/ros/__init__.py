"""The binding to ROS 1, and the nodes that only it has. No other package imports rospy."""

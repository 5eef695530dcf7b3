"""The binding to ROS 2 and Nav2. No other package imports rclpy."""

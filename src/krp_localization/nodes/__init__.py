"""The nodes, once for ROS 1 and ROS 2. They import message types, which both name alike, and no client library."""

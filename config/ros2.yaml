# What the nodes assume of a robot on ROS 2. Copy this file, change it, and give it as config:=FILE.yaml.
# Every node gets those under /**, and those under its own name.
# `ros2 param list` and `ros2 param describe` show the others.
/**:
  ros__parameters:
    scan_topic: scan
    base_frame_id: base_link
    odom_frame_id: odom
    global_frame_id: map
    odom_model_type: diff-corrected  # or omni-corrected; for mcl
    stop_topic: cmd_vel  # with config/twist_mux_ros2.yaml: stop_vel
    # enable_stamped_cmd_vel: true  # if the base or twist_mux takes a TwistStamped; the default from Kilted on

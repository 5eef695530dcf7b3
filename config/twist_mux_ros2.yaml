# config/twist_mux.yaml, which explains the numbers, in the form that twist_mux reads on ROS 2.
/**/twist_mux:
  ros__parameters:
    use_stamped: false  # as the nodes' enable_stamped_cmd_vel
    topics:
      joystick: {topic: joy_vel, timeout: 1.0, priority: 100}
      keyboard: {topic: key_vel, timeout: 1.0, priority: 90}
      look_around: {topic: look_around_vel, timeout: 0.25, priority: 70}
      stop: {topic: stop_vel, timeout: 0.2, priority: 60}
      navigation: {topic: nav_vel, timeout: 0.5, priority: 10}
    locks:
      localization: {topic: localization_lock, timeout: 3.0, priority: 50}

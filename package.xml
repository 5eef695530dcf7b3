<?xml version="1.0"?>
<package format="3">
  <name>krp_localization</name>
  <version>1.1.0</version>
  <description>Notices a kidnapped robot and finds it again from WiFi and laser, beside unmodified amcl, on ROS 1 and ROS 2.</description>
  <maintainer email="krp_localization@example.invalid">The krp_localization contributors</maintainer>
  <license file="LICENSE">MIT</license>

  <!-- The numerical libraries are newer than the distributions'. They come from pip: see pyproject.toml. -->
  <depend>geometry_msgs</depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>

  <!-- ROS 1. Debian's packages do not always set ROS_VERSION. -->
  <buildtool_depend condition="$ROS_VERSION != 2">catkin</buildtool_depend>
  <buildtool_depend condition="$ROS_VERSION != 2">python3-setuptools</buildtool_depend>
  <build_depend condition="$ROS_VERSION != 2">message_generation</build_depend>
  <exec_depend condition="$ROS_VERSION != 2">actionlib</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">actionlib_msgs</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">amcl</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">map_server</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">message_runtime</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">move_base</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">move_base_msgs</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">python3-rospkg</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">rosbag</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">rosbash</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">rosgraph</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">roslaunch</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">rospy</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">rosparam</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">rostopic</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">rviz</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">tf2_ros</exec_depend>
  <exec_depend condition="$ROS_VERSION != 2">twist_mux</exec_depend>

  <!-- ROS 2 -->
  <buildtool_depend condition="$ROS_VERSION == 2">ament_cmake</buildtool_depend>
  <buildtool_depend condition="$ROS_VERSION == 2">rosidl_default_generators</buildtool_depend>
  <exec_depend condition="$ROS_VERSION == 2">action_msgs</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">ament_index_python</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">launch</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">launch_ros</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">nav2_msgs</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">nav2_rviz_plugins</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">python3-yaml</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">rcl_interfaces</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">rclpy</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">ros2launch</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">rosidl_default_runtime</exec_depend>
  <exec_depend condition="$ROS_VERSION == 2">rviz2</exec_depend>
  <member_of_group condition="$ROS_VERSION == 2">rosidl_interface_packages</member_of_group>

  <export>
    <build_type condition="$ROS_VERSION != 2">catkin</build_type>
    <build_type condition="$ROS_VERSION == 2">ament_cmake</build_type>
  </export>
</package>

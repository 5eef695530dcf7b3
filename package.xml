<?xml version="1.0"?>
<package format="3">
  <name>krp_localization</name>
  <version>1.0.0</version>
  <description>Notices a kidnapped robot and finds it again from WiFi and laser, beside unmodified amcl.</description>
  <maintainer email="krp_localization@example.invalid">The krp_localization contributors</maintainer>
  <license file="LICENSE">MIT</license>

  <buildtool_depend>catkin</buildtool_depend>
  <buildtool_depend>python3-setuptools</buildtool_depend>
  <build_depend>message_generation</build_depend>
  <depend>geometry_msgs</depend>

  <!-- The numerical libraries are newer than any ROS 1 distribution's. They come from pip: see pyproject.toml. -->
  <exec_depend>actionlib</exec_depend>
  <exec_depend>actionlib_msgs</exec_depend>
  <exec_depend>amcl</exec_depend>
  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>map_server</exec_depend>
  <exec_depend>message_runtime</exec_depend>
  <exec_depend>move_base</exec_depend>
  <exec_depend>move_base_msgs</exec_depend>
  <exec_depend>nav_msgs</exec_depend>
  <exec_depend>python3-rospkg</exec_depend>
  <exec_depend>rosbag</exec_depend>
  <exec_depend>rosbash</exec_depend>
  <exec_depend>rosgraph</exec_depend>
  <exec_depend>roslaunch</exec_depend>
  <exec_depend>rospy</exec_depend>
  <exec_depend>rosparam</exec_depend>
  <exec_depend>rostopic</exec_depend>
  <exec_depend>rviz</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>tf2_msgs</exec_depend>
  <exec_depend>tf2_ros</exec_depend>
  <exec_depend>twist_mux</exec_depend>
  <exec_depend>visualization_msgs</exec_depend>
</package>

<?xml version="1.0"?>
<package format="3">
  <name>nav2_msgs</name>
  <version>0.0.0</version>
  <description>For the tests only: the five types of Nav2 that the nodes use, with the fields of Jazzy.</description>
  <maintainer email="krp_localization@example.invalid">The krp_localization contributors</maintainer>
  <license>MIT</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>

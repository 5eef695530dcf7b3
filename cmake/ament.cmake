# The build for ROS 2.
find_package(ament_cmake REQUIRED)
find_package(geometry_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)

list(TRANSFORM messages PREPEND msg/)
list(TRANSFORM services PREPEND srv/)
rosidl_generate_interfaces(${PROJECT_NAME} ${messages} ${services} DEPENDENCIES geometry_msgs)

# rosidl has installed a Python package of this name, so ament_python_install_package would refuse a second one.
# This comes later, and so its __init__.py replaces rosidl's empty one.
ament_get_python_install_dir(library_destination)
install(DIRECTORY src/${PROJECT_NAME} DESTINATION ${library_destination} PATTERN __pycache__ EXCLUDE)

install(PROGRAMS scripts/krp DESTINATION bin)
install(PROGRAMS ${nodes} DESTINATION lib/${PROJECT_NAME})
install(DIRECTORY config data launch rviz DESTINATION share/${PROJECT_NAME})

find_program(interpreter python3)
if(KRP_PYTHON)
  set(interpreter "${KRP_PYTHON}")
endif()

ament_export_dependencies(geometry_msgs rosidl_default_runtime)
ament_package()

cmake_minimum_required(VERSION 3.10)
project(krp_localization)

set(messages FloorField.msg RSSI.msg RSSIData.msg)
set(services RSSIBuildingField.srv RSSIFamiliarity.srv RSSIField.srv RSSILessons.srv
  RSSILocalization.srv RSSIParticleInit.srv)
set(nodes
  scripts/${PROJECT_NAME}_rssi
  scripts/mcl
  scripts/navigation_guard
  scripts/rssi_localization_server
  scripts/rssi_node
  scripts/simulated_robot)

# The nodes need libraries from pip, so they run on the Python that has them, whichever one the build runs on.
find_program(KRP_PYTHON python3
  PATHS "${PROJECT_SOURCE_DIR}/.venv" ENV VIRTUAL_ENV PATH_SUFFIXES bin NO_DEFAULT_PATH
  DOC "The Python interpreter of the nodes")

# Each branch also says where the library is installed, and which Python runs it.
if("$ENV{ROS_VERSION}" STREQUAL "2")
  include(cmake/ament.cmake)
else()
  find_package(catkin REQUIRED COMPONENTS geometry_msgs message_generation)
  catkin_python_setup()

  add_message_files(FILES ${messages})
  add_service_files(FILES ${services})
  generate_messages(DEPENDENCIES geometry_msgs)

  catkin_package(CATKIN_DEPENDS geometry_msgs message_runtime)

  if(KRP_PYTHON)
    set(PYTHON_EXECUTABLE "${KRP_PYTHON}")
  endif()
  catkin_install_python(PROGRAMS scripts/krp DESTINATION ${CATKIN_GLOBAL_BIN_DESTINATION})
  catkin_install_python(PROGRAMS
    ${nodes}
    scripts/on_first_floor
    scripts/prob_mesh_visualizer
    scripts/process_bag.py
    scripts/record_data
    scripts/train_model.py
    DESTINATION ${CATKIN_PACKAGE_BIN_DESTINATION})
  install(DIRECTORY bags config data launch rviz DESTINATION ${CATKIN_PACKAGE_SHARE_DESTINATION})
  set(library_destination "${CATKIN_GLOBAL_PYTHON_DESTINATION}")
  set(interpreter "${PYTHON_EXECUTABLE}")
endif()

configure_file(cmake/install_interpreter.cmake.in install_interpreter.cmake @ONLY)
install(SCRIPT "${CMAKE_CURRENT_BINARY_DIR}/install_interpreter.cmake")

option(${PROJECT_NAME}_COMPILE "Run `krp compile` in the install space, so that the nodes start at once" ON)
if(${PROJECT_NAME}_COMPILE)
  configure_file(cmake/install_compiled.cmake.in install_compiled.cmake @ONLY)
  install(SCRIPT "${CMAKE_CURRENT_BINARY_DIR}/install_compiled.cmake")
endif()

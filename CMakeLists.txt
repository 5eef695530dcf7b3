cmake_minimum_required(VERSION 3.10)
project(krp_localization)

find_package(catkin REQUIRED COMPONENTS geometry_msgs message_generation)
catkin_python_setup()

add_message_files(FILES RSSI.msg RSSIData.msg)
add_service_files(FILES RSSIField.srv RSSILocalization.srv RSSIParticleInit.srv)
generate_messages(DEPENDENCIES geometry_msgs)

catkin_package(CATKIN_DEPENDS geometry_msgs message_runtime)

# The nodes need libraries from pip, so they run on the Python that has them, whichever one catkin runs on.
find_program(KRP_PYTHON python3
  PATHS "${PROJECT_SOURCE_DIR}/.venv/bin" "$ENV{VIRTUAL_ENV}/bin" NO_DEFAULT_PATH
  DOC "The Python interpreter of the nodes")
if(KRP_PYTHON)
  set(PYTHON_EXECUTABLE "${KRP_PYTHON}")
endif()

set(${PROJECT_NAME}_SCRIPTS
  scripts/krp_localization_rssi
  scripts/mcl
  scripts/navigation_guard
  scripts/prob_mesh_visualizer
  scripts/process_bag.py
  scripts/record_data
  scripts/rssi_localization_server
  scripts/rssi_node
  scripts/train_model.py)
catkin_install_python(PROGRAMS ${${PROJECT_NAME}_SCRIPTS} DESTINATION ${CATKIN_PACKAGE_BIN_DESTINATION} OPTIONAL)

# Debian's catkin names that interpreter in the devel space only.
install(CODE "
  file(GLOB scripts \"\$ENV{DESTDIR}\${CMAKE_INSTALL_PREFIX}/${CATKIN_PACKAGE_BIN_DESTINATION}/*\")
  execute_process(COMMAND sed -i \"1s|^#!.*|#!${PYTHON_EXECUTABLE}|\" \${scripts})")

install(DIRECTORY bags config data launch rviz DESTINATION ${CATKIN_PACKAGE_SHARE_DESTINATION})
